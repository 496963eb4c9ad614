import type { RpcServers } from './rpc/rpc-servers.js';

/** How long a hybrid app has to open its next port. */
const PATIENCE_MS = 3000;

type Phase = 'created' | 'initialising' | 'initialised';

/**
 * Says when the app takes calls: once it has been initialised and all its ports are open. A hybrid app may never
 * open some of them, nor call `init()`, so after a wait those that are open will do.
 */
export class Readiness {
  private phase: Phase = 'created';
  private isHttpOpen = false;
  private patience: NodeJS.Timeout | undefined;

  constructor(
    private readonly rpc: RpcServers,
    private readonly isHttpApp: () => boolean,
    private readonly onReady: () => void,
  ) {}

  enter(phase: Exclude<Phase, 'created'>): void {
    this.phase = phase;
    this.review();
  }

  httpOpened(): void {
    this.isHttpOpen = true;
    this.review();
  }

  review(): void {
    this.stop();
    if (this.phase === 'initialising') return;
    const awaitsHttp = this.isHttpApp() && !this.isHttpOpen;
    if (this.phase === 'initialised' && !awaitsHttp && this.rpc.areAllOpen) this.onReady();
    else if (this.isHttpOpen || this.rpc.isAnyOpen)
      this.patience = setTimeout(this.onReady, PATIENCE_MS).unref();
  }

  stop(): void {
    clearTimeout(this.patience);
  }
}
