// What the route of calls answers. The command line and the dashboard are compiled against these types.

export interface Figures {
  readonly count: number;
  readonly failed: number;
  readonly perSecond: number;
  /** The median and the 99th percentile are `null` if nothing was timed. */
  readonly p50Ms: number | null;
  readonly p99Ms: number | null;
}

/** One caller's attempts at one instance, which are what that instance has seen of it. */
export interface CallRow extends Figures {
  readonly caller: string;
  readonly service: string;
  /** This is `null` for attempts whose instance is no longer known, and for a caller that has made none. */
  readonly instance: string | null;
}

/** One caller's calls to one service. Each is counted once, by how it ended after any retries. */
export interface EdgeView extends Figures {
  readonly caller: string;
  readonly service: string;
  readonly attempts: number;
  readonly failedAttempts: number;
}

/** All callers' attempts at one instance. */
export interface InstanceCalls extends Figures {
  readonly service: string;
  readonly instance: string;
  /** Says how the instance stands out from the others of its service, if it does. */
  readonly outlier: 'failing' | 'slow' | null;
}

export interface Coverage {
  /** The time that the counts cover: what was asked for, in whole intervals, or less if the registry has no older ones. */
  readonly seconds: number;
  /** The time between an app's reports, by which the counts may be late. */
  readonly intervalSeconds: number;
  /** The node is still being given the counts of the others, as after its start. */
  readonly isPartial: boolean;
  /** There were more rows than an answer may have. */
  readonly isTruncated: boolean;
}

export interface CallsView extends Coverage {
  readonly calls: readonly CallRow[];
  readonly edges: readonly EdgeView[];
  readonly instances: readonly InstanceCalls[];
  /** The time that `instances` covers, as counts of single instances are kept for less long. */
  readonly instanceSeconds: number;
}

export interface CallSample {
  /** The end of the minute, or the present, in epoch milliseconds. */
  readonly time: number;
  readonly perSecond: number;
  readonly failedPerSecond: number;
}
