import type { Observable } from 'rxjs';
import type { ServiceInstance } from '../instances/service-instance.js';

/**
 * Finds services. A service is named by its app name or a VIP address, in any letter case.
 *
 * Answers come from memory; only a first lookup waits for the registry. While no registry can be
 * reached, the answer is the last one known, or empty if there never was one. Nothing here rejects.
 */
export abstract class DiscoveryClient {
  /** The apps that have an instance that is `UP`, in lower case and sorted. */
  abstract getServices(): Promise<string[]>;

  /** The service's instances that are `UP`. */
  abstract getInstances(serviceId: string): Promise<ServiceInstance[]>;

  /** What `getInstances` gives now, then again after each change. It completes when the app closes. */
  abstract watch(serviceId: string): Observable<ServiceInstance[]>;
}
