import type { VNode } from 'preact';
import type { Group } from '../data/types.js';
import { Identifier } from '../parts/identifier.js';

/** Shows each condition of a group on a line of its own. */
export function GroupName({ group }: { readonly group: Group }): VNode {
  const { service, zone, asg, metadata = {} } = group;
  const conditions = [
    ...Object.entries({ Service: service, Zone: zone, 'Auto-scaling group': asg }),
    ...Object.entries(metadata).map((pair) => ['Metadata', pair.join('=')]),
  ];
  return (
    <>
      {conditions.map(
        ([label, value], index) =>
          value !== undefined && (
            <div key={index}>
              <span class="condition">{label}</span> <Identifier text={value} />
            </div>
          ),
      )}
    </>
  );
}
