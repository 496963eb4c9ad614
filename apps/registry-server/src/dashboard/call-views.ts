// What the page is told of calls. It is compiled against these types.
import type { CallSample, Coverage, EdgeView, InstanceCalls } from '../calls/call-views.js';
import type { Paged } from './views.js';

export interface KnownName {
  readonly name: string;
  /** The app that is registered under this name or VIP, if there is one. */
  readonly app: string | undefined;
  /** The registered instances that stand out from the others. They are counted only for the map, and if they are called on it. */
  readonly outliers?: number;
}

export interface CalledInstance extends InstanceCalls {
  /** The app that has the instance, if it is still registered. Apps may share a VIP. */
  readonly app: string | undefined;
}

export interface CallMapView extends Coverage {
  readonly isEnabled: boolean;
  /** The service whose neighbours are shown, if not all calls are. */
  readonly around: string | undefined;
  /** There are too many services to show them all. */
  readonly isLarge: boolean;
  /** The first 2,000 names of those that call or are called. */
  readonly services: readonly string[];
  /** Each name in `drawable` and in the table's page. */
  readonly names: readonly KnownName[];
  /** What the map may show. Around one service, those that matter most come first. */
  readonly drawable: readonly EdgeView[];
  /** The rows that have failed calls, on all the table's pages. */
  readonly withFailures: number;
  readonly table: Paged<EdgeView>;
}

/** A list has at most 100 rows. Of more, those that need attention are kept. */
export interface ServiceCallsView extends Coverage {
  readonly callers: readonly EdgeView[];
  readonly callees: readonly EdgeView[];
  readonly names: readonly KnownName[];
  readonly instances: readonly CalledInstance[];
  readonly instanceSeconds: number;
  readonly history: readonly CallSample[];
}
