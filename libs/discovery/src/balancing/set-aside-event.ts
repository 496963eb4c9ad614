import type { ServiceInstance } from '../instances/service-instance.js';

export const SET_ASIDE_REASONS = [
  'unreachable',
  'unavailable',
  'broken',
  'timed-out',
  'failed',
  'outlier',
] as const;

/**
 * How an instance's last attempt failed. It is `failed` if the app itself reported that, on a `Choice`, and `outlier`
 * if the instance fails far more often than the others of its group.
 */
export type SetAsideReason = (typeof SET_ASIDE_REASONS)[number];

export type SetAsideChange =
  | { readonly isSetAside: true; readonly reason: SetAsideReason }
  /** The instance has answered a call, or is no longer among the service's instances that are `UP`. */
  | { readonly isSetAside: false; readonly reason: 'answered' | 'unlisted' };

/** An instance is set aside, or is so no longer. For one instance, the two alternate. */
export type SetAsideEvent = SetAsideChange & {
  /** The service's name, in lower case. */
  readonly service: string;
  readonly instance: ServiceInstance;
};
