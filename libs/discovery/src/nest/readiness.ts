import type { Clock, Timer } from '@rookery/support';
import { logger } from '../client-log.js';
import type { RpcServers } from './rpc/rpc-servers.js';

/** How long a hybrid app has to open its next port. */
const NEXT_PORT_WAIT_MS = 3000;
const ADVICE =
  "This app's microservices listen, but it is not registered, as it has HTTP routes and has not been initialised. " +
  'If app.listen() is not to follow, call app.init()';

type Phase = 'created' | 'initialising' | 'initialised';

interface App {
  readonly needsHttp: () => boolean;
  readonly hasHttpRoutes: () => boolean;
  readonly onReady: () => void;
}

/**
 * Says when the app takes calls: once it has been initialised and all its ports are open. A hybrid app may never
 * open some of them, nor call `init()`, so after a wait the open ports suffice, unless a port has failed to open.
 */
export class Readiness {
  private phase: Phase = 'created';
  private http: 'closed' | 'open' | 'failed' = 'closed';
  private timer: Timer | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly rpc: RpcServers,
    private readonly leaving: AbortSignal,
    private readonly app: App,
  ) {
    leaving.addEventListener('abort', () => this.timer?.cancel());
  }

  enter(phase: Exclude<Phase, 'created'>): void {
    this.phase = phase;
    this.review();
  }

  noteHttp(outcome: 'open' | 'failed'): void {
    if (this.http !== 'open') this.http = outcome;
    this.review();
  }

  review(): void {
    this.timer?.cancel();
    if (this.leaving.aborted) return;
    if (this.phase === 'initialising' || this.http === 'failed' || this.rpc.hasAnyFailed) return;
    const awaitsHttp = this.app.needsHttp() && this.http !== 'open';
    if (this.phase === 'initialised' && !awaitsHttp && this.rpc.areAllOpen) this.app.onReady();
    else if (this.http === 'open' || this.rpc.isAnyOpen)
      this.timer = this.clock.after(NEXT_PORT_WAIT_MS, () => this.stopWaiting(), { ref: false });
  }

  /** An app with HTTP routes is probably still busy before `app.listen()`, with migrations for example. */
  private stopWaiting(): void {
    if (this.phase === 'created' && this.app.hasHttpRoutes()) logger.warn(ADVICE);
    else this.app.onReady();
  }
}
