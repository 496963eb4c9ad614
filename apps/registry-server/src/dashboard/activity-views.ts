// What the dashboard's routes for renewals and events answer. The page is compiled against these types.
import type { DownReason, InstanceStatus } from '@rookery/protocol';
import type { NamedKeys, UndoneEdit } from '../monitoring/metadata-edits.js';
import type { CatchUp } from '../monitoring/news.js';
import type { PreservationElsewhere } from '../monitoring/preservation-reports.js';
import type { OutageEvent } from '../outages/outage-views.js';
import type { ChangeType } from '../registry/change.js';
import type { InstanceKey } from '../registry/entry.js';
import type { SelfPreservationEvent, SelfPreservationPolicy } from '../registry/self-preservation.js';
import type { RuleEvent } from '../traffic/traffic-views.js';

/** `expected` and `received` are renewals per minute. */
export interface RenewalSample {
  readonly time: number;
  readonly expected: number;
  readonly received: number;
  readonly isPreserving: boolean;
}

export interface RenewalsView extends PreservationElsewhere {
  readonly policy: SelfPreservationPolicy;
  /** The silent instances that self-preservation neither counts nor holds, such as those that it has given up. */
  readonly unprotectedSilent: number;
  /** The samples are oldest first, and the last one is the present. */
  readonly samples: readonly RenewalSample[];
}

export interface ChangeFacts extends InstanceKey {
  readonly type: ChangeType | 'statusChanged';
  readonly status: InstanceStatus;
  readonly previousStatus: InstanceStatus | undefined;
  readonly override: InstanceStatus | undefined;
  readonly downReason: DownReason | undefined;
  readonly edited: NamedKeys | undefined;
  readonly actor: string | undefined;
  readonly isReplicated: boolean;
}

export interface PreservationFacts {
  readonly type: 'selfPreservation';
  readonly event: SelfPreservationEvent;
  /** The number of instances that were silent then. */
  readonly silent: number;
}

type Keyed<Event> = Event extends unknown ? Omit<Event, 'instanceId'> & InstanceKey : never;

export type EventFacts =
  | ChangeFacts
  | PreservationFacts
  | Keyed<OutageEvent>
  | ({ readonly type: 'trafficRule' } & RuleEvent)
  | ({ readonly type: 'caughtUp' } & CatchUp)
  | ({ readonly type: 'editUndone' } & InstanceKey & UndoneEdit);

export type EventType = EventFacts['type'];

interface Filed {
  /** What the event is listed and found as. This is its type, except that an operator's cancel is an eviction. */
  readonly kind: EventType;
  readonly serial: number;
  readonly time: number;
}

export type EventRow = EventFacts & Filed;

/** Stands for the older events of a burst, and is dated as the newest of them. */
export interface FoldedEvents extends Filed {
  readonly type: 'folded';
  readonly count: number;
}

/** How many events of each kind are kept. */
export type EventCounts = Readonly<Partial<Record<EventType, number>>>;

export interface EventTotals {
  readonly counts: EventCounts;
  /** How many events of the kind that was asked for, or of all kinds, are no longer kept. */
  readonly forgotten: number;
}
