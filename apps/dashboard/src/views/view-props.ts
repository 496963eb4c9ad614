import type { Params } from '../data/server.js';
import type { Overview } from '../data/types.js';

export interface ViewProps {
  readonly params: Params;
  readonly overview: Overview;
}
