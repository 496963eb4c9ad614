import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Principal } from '../access/principal.js';
import type { Query } from './query.js';
import type { RouteMatch } from './router.js';

/** A request that the front door has let in. Handlers read this, never the raw URL. */
export interface Call extends Omit<RouteMatch, 'segments'> {
  readonly principal: Principal;
  readonly query: Query;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
}

export interface CallWithBody extends Call {
  readonly body: Buffer;
}
