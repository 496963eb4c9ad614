// Counts as nodes keep and exchange them. The rows are lists, as there may be millions.

/** One caller's calls to a service, after retries, and then its attempts, which are before retries. */
export type EdgeRow = readonly [
  caller: string,
  count: number,
  failed: number,
  latency: readonly number[],
  attempts: number,
  failedAttempts: number,
];

/** One caller's attempts at one instance of a service. */
export type InstanceRow = readonly [
  caller: string,
  instance: string,
  count: number,
  failed: number,
  latency: readonly number[],
];

/** The rows of each service that was called. */
export type ByService<Row> = Iterable<readonly [service: string, rows: readonly Row[]]>;
