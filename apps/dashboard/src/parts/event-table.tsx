import type { VNode } from 'preact';
import { linkTo } from '../data/route.js';
import type { EventRow, InstanceEventRow, InstanceStatus, PreservationEventRow } from '../data/types.js';
import { dateAndTime, duration, serviceName } from './format.js';
import { Table } from './layout.js';
import { Badge, type BadgeStyle, STATUSES } from './status.js';

export const EVENT_TYPES: Readonly<Record<EventRow['type'], BadgeStyle>> = {
  registered: { label: 'Registered', tone: 'good' },
  statusChanged: { label: 'Status changed', tone: 'info' },
  overridden: { label: 'Overridden', tone: 'warn' },
  overrideRemoved: { label: 'Override removed', tone: 'info' },
  metadataUpdated: { label: 'Metadata edited', tone: 'info' },
  cancelled: { label: 'Cancelled', tone: 'plain' },
  evicted: { label: 'Expired', tone: 'bad' },
  suspected: { label: 'Suspected', tone: 'bad' },
  cleared: { label: 'Up again', tone: 'good' },
  selfPreservation: { label: 'Self-preservation', tone: 'warn' },
};

const PRESERVATION_REASONS: Readonly<Record<PreservationEventRow['event'], string>> = {
  began: 'Began: many instances fell silent together',
  beatsReturned: 'Ended: enough heartbeats arrive again',
  timedOut: 'Ended: others kept renewing, so the silent are taken for dead',
  endedByOperator: 'Ended by an operator',
};

function reasonOf({ type, status, previousStatus, override, downReason, actor }: InstanceEventRow): string {
  const said = (value: InstanceStatus = status): string => STATUSES[value].label.toLowerCase();
  const by = actor === undefined ? '' : ` by ${actor}`;
  switch (type) {
    case 'registered':
      return `Registered${by}; now ${said()}`;
    case 'statusChanged':
      return `Went from ${said(previousStatus)} to ${said()}`;
    case 'overridden':
      return `Set to ${said(override)}${by}`;
    case 'overrideRemoved':
      return `Override removed${by}; now ${said()}`;
    case 'metadataUpdated':
      return `Metadata edited${by}`;
    case 'cancelled':
      return `Removed on request${by}`;
    case 'evicted':
      return 'Its lease ran out with no heartbeat';
    case 'suspected':
      return downReason === 'check-failed'
        ? "It fails the registry's check; now down"
        : 'Its connection closed and did not come back; now down';
    case 'cleared':
      return 'It came back, is the last of its service, or can no longer be judged';
  }
}

interface EventTableProps {
  readonly events: readonly EventRow[];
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
            <Badge tone={EVENT_TYPES[event.type].tone}>{EVENT_TYPES[event.type].label}</Badge>
          </th>
          <td class="tight muted" title={dateAndTime(event.time)}>
            {duration(now - event.time)} ago
          </td>
          {showsInstance && (
            <td class="wide">
              {event.type !== 'selfPreservation' && (
                <>
                  <a href={linkTo('instance', { app: event.app, id: event.id })}>{event.id}</a>{' '}
                  <span class="tag">{serviceName(event.app)}</span>
                </>
              )}
            </td>
          )}
          <td class="wide">
            {event.type === 'selfPreservation' ? PRESERVATION_REASONS[event.event] : reasonOf(event)}
            {event.type !== 'selfPreservation' && event.isReplicated && (
              <span class="muted"> · from another node</span>
            )}
          </td>
        </tr>
      ))}
    </Table>
  );
}
