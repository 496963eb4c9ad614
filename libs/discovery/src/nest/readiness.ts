import { logger } from '../client-log.js';
import type { RpcServers } from './rpc/rpc-servers.js';

/** How long a hybrid app has to open its next port. */
const PATIENCE_MS = 3000;
const ADVICE =
  "This app's microservices listen, but it is not registered, as it has HTTP routes and has not been initialised. " +
  'If app.listen() is not to follow, call app.init()';

type Phase = 'created' | 'initialising' | 'initialised';

export interface AppShape {
  readonly isHttpApp: () => boolean;
  readonly hasHttpRoutes: () => boolean;
}

/**
 * Says when the app takes calls: once it has been initialised and all its ports are open. A hybrid app may never
 * open some of them, nor call `init()`, so after a wait those that are open will do, unless one has failed to.
 */
export class Readiness {
  private phase: Phase = 'created';
  private http: 'closed' | 'open' | 'failed' = 'closed';
  private patience: NodeJS.Timeout | undefined;

  constructor(
    private readonly rpc: RpcServers,
    private readonly app: AppShape,
    private readonly onReady: () => void,
  ) {}

  enter(phase: Exclude<Phase, 'created'>): void {
    this.phase = phase;
    this.review();
  }

  noteHttp(outcome: 'open' | 'failed'): void {
    if (this.http !== 'open') this.http = outcome;
    this.review();
  }

  review(): void {
    this.stop();
    if (this.phase === 'initialising' || this.http === 'failed' || this.rpc.hasAnyFailed) return;
    const awaitsHttp = this.app.isHttpApp() && this.http !== 'open';
    if (this.phase === 'initialised' && !awaitsHttp && this.rpc.areAllOpen) this.onReady();
    else if (this.http === 'open' || this.rpc.isAnyOpen)
      this.patience = setTimeout(() => this.makeDo(), PATIENCE_MS).unref();
  }

  stop(): void {
    clearTimeout(this.patience);
  }

  /** An app with routes is more likely to be busy before `app.listen()`, as with migrations. */
  private makeDo(): void {
    if (this.phase === 'created' && this.app.hasHttpRoutes()) logger.warn(ADVICE);
    else this.onReady();
  }
}
