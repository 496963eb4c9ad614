import type { ServiceInstance } from './service-instance.js';

/** This app's instance, described independently of any registry. */
export interface OwnInstance extends ServiceInstance {
  /** `serviceId`, in the letter case that it was given in. */
  readonly appName: string;
  readonly ipAddress: string;
  readonly homePageUrl: string | undefined;
  readonly statusPageUrl: string | undefined;
  readonly healthCheckUrl: string | undefined;
  /** The time between heartbeats. */
  readonly renewalSeconds: number;
  /** How long after its last heartbeat the instance should stay listed. */
  readonly leaseSeconds: number;
}
