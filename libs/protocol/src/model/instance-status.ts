/** The statuses are in alphabetical order, which the reconcile hash relies on. */
export const INSTANCE_STATUSES = ['DOWN', 'OUT_OF_SERVICE', 'STARTING', 'UNKNOWN', 'UP'] as const;

/** Only an instance that is `UP` gets traffic. */
export type InstanceStatus = (typeof INSTANCE_STATUSES)[number];

/** Eureka does not let a registration move an instance from one of these two to the other. */
export function isRunning(status: InstanceStatus | undefined): boolean {
  return status === 'UP' || status === 'OUT_OF_SERVICE';
}

export function isInstanceStatus(value: unknown): value is InstanceStatus {
  return INSTANCE_STATUSES.some((status) => status === value);
}
