import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { useLiveAt } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { ListedDrain, Group } from '../data/types.js';
import { duration, number } from '../parts/format.js';
import { Heading, Loaded, Nothing, Notice, Table } from '../parts/layout.js';
import { DrainDialog } from '../drains/drain-dialog.js';
import { GroupName } from '../drains/group-name.js';
import { PutBackDialog } from '../drains/put-back-dialog.js';

export function Drains({ params: { drain: sought }, overview: { viewer } }: ViewProps): VNode {
  const live = useLiveAt<{ drains: ListedDrain[] }>('ext/v1/drains');
  const [open, setOpen] = useState<Group | 'new'>();
  const close = (): void => setOpen(undefined);
  const hasEnded = sought !== undefined && live.data?.drains.every(({ name }) => name !== sought);
  return (
    <>
      <Heading title="Drains" note="Groups of instances that are kept out of service">
        {viewer.mayDrain && (
          <button type="button" class="primary" onClick={() => setOpen('new')}>
            Drain a group
          </button>
        )}
      </Heading>
      {hasEnded && (
        <Notice tone="info" icon="drains" title="That drain has ended.">
          It was of {sought}.
        </Notice>
      )}
      <div class="card">
        <Loaded live={live}>
          {({ drains }) =>
            drains.length > 0 ? (
              <DrainTable drains={drains} sought={sought} onPutBack={viewer.mayDrain ? setOpen : undefined} />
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
  readonly drains: readonly ListedDrain[];
  /** The name of the drain that a link led to. */
  readonly sought: string | undefined;
  readonly onPutBack: ((group: Group) => void) | undefined;
}

function DrainTable({ drains, sought, onPutBack }: DrainTableProps): VNode {
  return (
    <Table
      label="Drains"
      class="drains"
      columns={['Group', 'Instances', 'When', 'Reason', !!onPutBack && 'Action']}
    >
      {drains.map(({ name, group, instances, ageMs, expiresInMs, by, reason }) => (
        <tr key={name} aria-current={name === sought || undefined}>
          <th scope="row">
            <GroupName group={group} />
          </th>
          <td class="tight">
            <a href={linkTo('instances', { drain: name })}>{number(instances)} out</a>
          </td>
          <td class="muted">
            <div class="tight">
              {expiresInMs === undefined ? 'No expiry' : `Ends in ${duration(expiresInMs)}`}
            </div>
            <div class="tight">Began {duration(ageMs)} ago</div>
            {by !== undefined && <div>By {by}</div>}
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
