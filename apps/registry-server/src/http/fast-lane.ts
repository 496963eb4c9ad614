import type { Call } from './call.js';
import type { RouteName } from './routes.js';

export type FastHandler = (call: Call) => void | Promise<void>;

/**
 * The routes that are answered in front of Express, which would cost ten times what a heartbeat does.
 * What a handler throws becomes a reply as it would in a controller.
 */
export abstract class FastLane {
  abstract readonly handlers: Readonly<Partial<Record<RouteName, FastHandler>>>;
}
