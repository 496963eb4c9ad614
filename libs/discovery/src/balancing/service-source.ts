import type { Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { ServiceRule } from './service-rule.js';

/** A service at one moment. Its instances and its rule come together, so that no call sees one without the other. */
export interface ServiceSnapshot {
  /** The instances that are `UP`. */
  readonly instances: readonly ServiceInstance[];
  readonly rule: ServiceRule;
  /** When instances first came `UP`, by their id, on this process's monotonic clock. One that is absent counts as old. */
  readonly upSince?: ReadonlyMap<string, number>;
}

/** Where calls learn of services. Names are in lower case. */
export abstract class ServiceSource {
  abstract snapshotOf(service: string): Promise<ServiceSnapshot>;
  /** Gives the snapshot now and after each change. It does not keep the process alive. */
  abstract snapshotsOf(service: string): Observable<ServiceSnapshot>;
  /** Says why the snapshot may lack instances, while the registry cannot be asked. */
  abstract failureOf(service: string): { readonly cause: unknown } | undefined;
}
