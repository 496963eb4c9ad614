import type { DownReason, InstanceRecord, InstanceStatus } from '@rookery/protocol';
import type { Observable } from 'rxjs';

export interface InstanceEvent {
  /** The instance after the event, as the registry lists it. */
  readonly instance: InstanceRecord;
  /** Another registry node passed the write on. */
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
  /** Each registration, also that of an instance that was registered already. */
  abstract readonly registered: Observable<InstanceEvent>;
  abstract readonly renewed: Observable<InstanceEvent>;
  abstract readonly cancelled: Observable<InstanceEvent>;
  /** The instance did not cancel, but was removed. */
  abstract readonly evicted: Observable<InstanceEvent>;
  /** Clients see another status than before, whether the instance, an operator or the registry changed it. */
  abstract readonly statusChanged: Observable<StatusChangedEvent>;
  /** Fires once, when the registry answers reads, or at once if it already does. */
  abstract readonly available: Observable<void>;
}
