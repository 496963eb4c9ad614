// What an operator is told of outages. The command line and the dashboard are compiled against these types.
import type { SuspicionReason } from '@rookery/protocol';

export const OUTAGES_PATH = 'ext/v1/outages';

/** Why an instance is still listed as `UP`. */
export type SparedBecause = 'last-instance' | 'many-at-once' | 'proxy-in-doubt' | 'node-paused';

/** What is known against an instance that clients are still given. Times here are in epoch milliseconds. */
export interface Trouble {
  readonly reason: SuspicionReason;
  readonly since: number;
  readonly sparedBecause: SparedBecause;
}

export interface SparedInstance extends Trouble {
  readonly app: string;
  readonly instanceId: string;
}

/** A service that had instances, and has none now. */
export interface LostService {
  readonly app: string;
  /** The last instance, and how it went. */
  readonly instanceId: string;
  readonly cause: 'evicted' | 'cancelled';
  readonly since: number;
  /** When the service is forgotten, unless it returns or is dismissed first. */
  readonly until: number;
}

/** The body of a node's answer at `OUTAGES_PATH`. */
export interface OutagesView {
  readonly spared: readonly SparedInstance[];
  readonly lostServices: readonly LostService[];
}

export type OutageEvent =
  | ({ readonly type: 'spared' } & SparedInstance)
  /** Nothing is known against the instance any more. One that goes or changes its status has the registry's event. */
  | ({ readonly type: 'troubleEnded' } & SparedInstance)
  | ({ readonly type: 'serviceLost' } & LostService)
  | ({ readonly type: 'serviceReturned' } & LostService)
  | ({ readonly type: 'serviceDismissed'; readonly actor: string | undefined } & LostService);
