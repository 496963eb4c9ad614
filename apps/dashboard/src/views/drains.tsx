import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { changeDrain } from '../data/commands.js';
import { useLiveAt } from '../data/live.js';
import type { ViewProps } from '../data/route.js';
import type { DrainView, Group } from '../data/types.js';
import { ConfirmDialog } from '../parts/confirm-dialog.js';
import { duration, number } from '../parts/format.js';
import { Heading, Loaded, Nothing, Table } from '../parts/layout.js';
import { DrainDialog } from '../drains/drain-dialog.js';
import { Plan, usePlan } from '../drains/plan.js';

export function Drains({ overview: { viewer } }: ViewProps): VNode {
  const live = useLiveAt<{ drains: DrainView[] }>('ext/v1/drains');
  const [open, setOpen] = useState<Group | 'new'>();
  const close = (): void => setOpen(undefined);
  return (
    <>
      <Heading title="Drains" note="Groups of instances that are kept out of service">
        {viewer.mayDrain && (
          <button type="button" class="primary" onClick={() => setOpen('new')}>
            Drain a group
          </button>
        )}
      </Heading>
      <div class="card">
        <Loaded live={live}>
          {({ drains }) =>
            drains.length > 0 ? (
              <DrainTable drains={drains} onPutBack={viewer.mayDrain ? setOpen : undefined} />
            ) : (
              <Nothing title="No group is drained" icon="drains">
                <p class="muted">A drain takes out all instances of a service, a zone or a metadata value.</p>
              </Nothing>
            )
          }
        </Loaded>
      </div>
      {open === 'new' && <DrainDialog initial={{}} onClose={close} />}
      {typeof open === 'object' && <PutBackDialog group={open} onClose={close} />}
    </>
  );
}

interface DrainTableProps {
  readonly drains: readonly DrainView[];
  readonly onPutBack: ((group: Group) => void) | undefined;
}

function DrainTable({ drains, onPutBack }: DrainTableProps): VNode {
  return (
    <Table
      label="Drains"
      columns={['Group', 'Instances', 'Began', 'Ends', 'Reason', !!onPutBack && 'Action']}
    >
      {drains.map(({ group, instances, ageMs, expiresInMs, by, reason }, index) => (
        <tr key={index}>
          <th scope="row">{partsOf(group).join(', ')}</th>
          <td class="tight">{number(instances)} out</td>
          <td class="muted">
            {duration(ageMs)} ago{by !== undefined && `, by ${by}`}
          </td>
          <td class="tight muted">
            {expiresInMs === undefined ? 'No expiry' : `Ends in ${duration(expiresInMs)}`}
          </td>
          <td class="wide">{reason}</td>
          {onPutBack && (
            <td class="tight">
              <button type="button" onClick={() => onPutBack(group)}>
                Put back
              </button>
            </td>
          )}
        </tr>
      ))}
    </Table>
  );
}

function PutBackDialog({ group, onClose }: { readonly group: Group; readonly onClose: () => void }): VNode {
  const plan = usePlan('DELETE', group);
  return (
    <ConfirmDialog
      title="Put this group back in service?"
      verb="Put back"
      isIncomplete={!plan.data}
      onConfirm={() => changeDrain('DELETE', group)}
      onClose={onClose}
    >
      <p class="subject">{partsOf(group).join(', ')}</p>
      <Plan plan={plan} verb="puts back" />
    </ConfirmDialog>
  );
}

function partsOf({ service, zone, asg, metadata = {} }: Group): string[] {
  const named = Object.entries({ Service: service, Zone: zone, 'Auto-scaling group': asg });
  return [
    ...named.flatMap(([part, value]) => (value === undefined ? [] : `${part} ${value}`)),
    ...Object.entries(metadata).map((pair) => pair.join('=')),
  ];
}
