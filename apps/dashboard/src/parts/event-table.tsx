import type { VNode } from 'preact';
import { listsLanes } from '../../../../libs/protocol/src/traffic/lanes.js';
import { linkTo } from '../data/route.js';
import type { EventRow, EventType, FoldedEvents } from '../data/types.js';
import { reasonOf } from './event-reasons.js';
import { dateAndTime, duration, number, serviceName } from './format.js';
import { Identifier } from './identifier.js';
import { Table } from './layout.js';
import { Badge, type BadgeStyle } from './status.js';

/** A node may learn of an outage long after it began, as when the node has just started. */
const LATE_MS = 10_000;

export const EVENT_KINDS: Readonly<Record<EventType, BadgeStyle>> = {
  evicted: { label: 'Evicted', tone: 'bad' },
  suspected: { label: 'Suspected', tone: 'bad' },
  cleared: { label: 'Up again', tone: 'info' },
  spared: { label: 'Spared', tone: 'bad' },
  troubleEnded: { label: 'Trouble ended', tone: 'info' },
  serviceLost: { label: 'Service lost', tone: 'bad' },
  serviceReturned: { label: 'Service returned', tone: 'good' },
  serviceDismissed: { label: 'Loss dismissed', tone: 'plain' },
  registered: { label: 'Registered', tone: 'good' },
  statusChanged: { label: 'Status changed', tone: 'info' },
  cancelled: { label: 'Cancelled', tone: 'plain' },
  overridden: { label: 'Overridden', tone: 'warn' },
  overrideRemoved: { label: 'Override removed', tone: 'info' },
  metadataUpdated: { label: 'Metadata edited', tone: 'info' },
  editUndone: { label: 'Edit undone', tone: 'warn' },
  trafficRule: { label: 'Traffic rule', tone: 'info' },
  selfPreservation: { label: 'Self-preservation', tone: 'warn' },
  caughtUp: { label: 'Caught up', tone: 'plain' },
};

interface EventTableProps {
  readonly events: readonly (EventRow | FoldedEvents)[];
  /** The current time on the server's clock, which may differ from the browser's. */
  readonly now: number;
  readonly showsInstance: boolean;
}

export function EventTable({ events, now, showsInstance }: EventTableProps): VNode {
  return (
    <Table class="events" label="Events" columns={['Event', 'When', showsInstance && 'Instance', 'Reason']}>
      {events.map((event) => (
        <tr key={event.serial}>
          <th scope="row" class="tight">
            <Badge tone={EVENT_KINDS[event.kind].tone}>{EVENT_KINDS[event.kind].label}</Badge>
          </th>
          <td class="tight muted" title={dateAndTime(event.time)}>
            {duration(now - event.time)} ago
          </td>
          {showsInstance && 'id' in event && (
            <td class="wide">
              <a href={linkTo('instance', { app: event.app, id: event.id })}>
                <Identifier text={event.id} />
              </a>{' '}
              <span class="tag">
                {serviceName(event.app)}
                {listsLanes(event.app) && ', in a lane'}
              </span>
            </td>
          )}
          <td class="wide reason" colSpan={showsInstance && !('id' in event) ? 2 : 1}>
            {event.type === 'folded' ? (
              <a href={linkTo('events', { type: event.kind })}>
                {number(event.count)} more in the same burst
              </a>
            ) : (
              reasonOf(event, event.kind)
            )}
            {(event.type === 'spared' || event.type === 'serviceLost') &&
              event.time - event.since > LATE_MS && (
                <span class="muted"> · since {duration(now - event.since)} ago</span>
              )}
            {'isReplicated' in event && event.isReplicated && <span class="muted"> · from another node</span>}
          </td>
        </tr>
      ))}
    </Table>
  );
}
