import type { InstanceStatus } from '@rookery/protocol';
import type { Observable } from 'rxjs';

export interface StatusChange {
  readonly previous: InstanceStatus;
  readonly next: InstanceStatus;
}

/** A key set to `undefined` is removed. */
export type MetadataChanges = Readonly<Record<string, string | undefined>>;

/**
 * This app's own registration.
 *
 * A method's promise resolves once the registry has the change, or at once if there is nothing to
 * send yet. It rejects with a `RegistryError` if the attempt failed; the change is then kept and
 * sent again, so the promise is safe to ignore.
 */
export abstract class ServiceRegistry {
  /** Each change of the status that this app reports. */
  abstract readonly statusChanges: Observable<StatusChange>;

  /** Registers, and keeps the lease. It is only needed with `autoRegister: false`, or after `deregister`. */
  abstract register(): Promise<void>;

  /** Leaves the registry while the app runs on. */
  abstract deregister(): Promise<void>;

  /** `UP` hands the status back to the health check, if there is one. */
  abstract setStatus(status: InstanceStatus): Promise<void>;

  /** Merges `changes` into the instance's metadata. */
  abstract updateMetadata(changes: MetadataChanges): Promise<void>;

  /** Rechecks health, address and record now, and sends what has changed. */
  abstract refresh(): Promise<void>;
}
