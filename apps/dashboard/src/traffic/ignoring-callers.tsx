import type { VNode } from 'preact';
import { listOf } from '../../../registry-server/src/common/wording.js';
import { isClosed } from '../../../registry-server/src/traffic/closed-groups.js';
import { describeSplitGroup } from '../../../registry-server/src/traffic/traffic-wording.js';
import type { Group, TrafficView } from '../data/types.js';
import { Wrappable } from '../parts/identifier.js';

const NAMED_POSSIBLE = 20;

interface IgnoringCallersProps {
  readonly rule: TrafficView;
  /** This is absent for a viewer who may not drain. */
  readonly onDrain: ((group: Group) => void) | undefined;
}

/** Names the callers that do not obey a rule, and offers the drain that keeps them from a group at 0%. */
export function IgnoringCallers({ rule, onDrain }: IgnoringCallersProps): VNode {
  const { service, ignoredBy, groups } = rule;
  const known = ignoredBy.filter(({ isKnown }) => isKnown);
  const possible = ignoredBy.filter(({ isKnown }) => !isKnown).map(({ name }) => name);
  const stopped = groups
    .filter((group) => isClosed(group) && group.instances > 0)
    .map(({ metadata }) => metadata ?? {});
  return (
    <>
      {known.length > 0 && (
        <div class="remark warn">
          <strong>These callers do not obey the rule</strong>
          <ul>
            {known.map(({ name, reason }) => (
              <li key={name}>
                <b>
                  <Wrappable text={name} />
                </b>{' '}
                {reason}
              </li>
            ))}
          </ul>
        </div>
      )}
      {possible.length > 0 && (
        <p>
          These would not obey it, and may call the service: <b>{listOf(possible, NAMED_POSSIBLE)}</b>
        </p>
      )}
      {rule.isIgnoredByMore && <p>There may be more such callers than the registry can name.</p>}
      {stopped.length > 0 && (
        <div class="buttons rule-actions">
          0% holds only for callers that obey. A drain stops the others too.
          {onDrain &&
            stopped.map((metadata, at) => (
              <button key={at} type="button" onClick={() => onDrain({ service, metadata })}>
                Drain {describeSplitGroup(metadata)}…
              </button>
            ))}
        </div>
      )}
    </>
  );
}
