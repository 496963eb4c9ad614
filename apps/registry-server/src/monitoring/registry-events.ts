import type { DownReason, InstanceRecord, InstanceStatus } from '@rookery/protocol';
import { NEVER, type Observable } from 'rxjs';
import type { OutageEvent } from '../outages/outage-views.js';

export interface InstanceEvent {
  /** The instance after the event, as the registry lists it. */
  readonly instance: InstanceRecord;
  /** The write was replicated from another registry node. */
  readonly replicated: boolean;
}

export interface StatusChangedEvent extends InstanceEvent {
  readonly previous: InstanceStatus;
  /** Why the instance is now `DOWN`, if it is. */
  readonly downReason?: DownReason | undefined;
}

/**
 * What happens in the registry, for an app that embeds it. Events arrive just after the write is in
 * force. A listener that throws is logged, and affects neither the registry nor other listeners.
 */
export abstract class RegistryEvents {
  /** Fires for each registration, including that of an instance that was already registered. */
  abstract readonly registered: Observable<InstanceEvent>;
  abstract readonly renewed: Observable<InstanceEvent>;
  abstract readonly cancelled: Observable<InstanceEvent>;
  /** Fires when the registry removes an instance that did not cancel. */
  abstract readonly evicted: Observable<InstanceEvent>;
  /** Fires when the status that clients see changes, whether the instance, an operator or the registry changed it. */
  abstract readonly statusChanged: Observable<StatusChangedEvent>;
  /** Fires once, when the registry answers reads, or at once if it already does. */
  abstract readonly available: Observable<void>;
  // This member is not abstract, so that a subclass that was written without it still compiles.
  /** Fires when an instance is spared or a service loses its last instance, and when that ends. */
  readonly outages: Observable<OutageEvent> = NEVER;
}
