// What the page is told of calls. It is compiled against these types.
import type { CallSample, Coverage, EdgeView, InstanceCalls } from '../calls/call-views.js';
import type { Paged } from './views.js';

export interface MapNode {
  readonly name: string;
  /** The app that is registered under this name or VIP, if there is one. */
  readonly app: string | undefined;
  /** The instances that stand out from the others of the service. */
  readonly outliers: number;
}

export interface CallMapView extends Coverage {
  readonly isEnabled: boolean;
  /** The service whose neighbours are shown, if not all calls are. */
  readonly around: string | undefined;
  /** There are too many services to show them all. */
  readonly isLarge: boolean;
  /** The first 2,000 names of those that call or are called. */
  readonly services: readonly string[];
  readonly nodes: readonly MapNode[];
  readonly drawn: readonly EdgeView[];
  readonly table: Paged<EdgeView>;
}

/** A list has at most 100 rows. Of more, those that need attention are kept. */
export interface ServiceCallsView extends Coverage {
  readonly callers: readonly EdgeView[];
  readonly callees: readonly EdgeView[];
  readonly instances: readonly InstanceCalls[];
  readonly instanceSeconds: number;
  readonly history: readonly CallSample[];
}
