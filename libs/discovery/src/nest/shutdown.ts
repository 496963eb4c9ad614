import cluster from 'node:cluster';
import type { Clock } from '@rookery/support';
import type { Discovery } from '../discovery.js';
import type { Membership } from '../registration/membership.js';
import type { RegistrationConfig } from '../registration/registration-config.js';
import { leavingStep } from '../supervision/leaving-step.js';
import type { HttpServers } from './http/http-servers.js';
import { onAddressWanted } from './open-servers.js';
import type { RpcServers } from './rpc/rpc-servers.js';

const RESTART_TIMEOUT_MS = 500;

export interface ShutdownSetup {
  readonly discovery: Discovery;
  readonly http: HttpServers;
  readonly rpc: RpcServers;
  readonly config: RegistrationConfig;
  /** A watcher restarts the app. The Nest CLI does not wait for this process, so the next is starting already. */
  readonly isRestart: boolean;
}

/** The order in which an app leaves. Whatever stops the app calls `run`, and all callers wait for the same run. */
export class Shutdown {
  private readonly beginning = new AbortController();
  private readonly ending = new AbortController();
  private running: Promise<void> | undefined;

  /** Aborts when the app begins to leave. */
  readonly begun: AbortSignal = this.beginning.signal;

  constructor(
    private readonly clock: Clock,
    private readonly setup: ShutdownSetup,
  ) {}

  /** Never rejects, and ends within a bounded time. */
  run(): Promise<void> {
    return (this.running ??= this.setup.isRestart
      ? Promise.race([this.leave(), this.clock.sleep(RESTART_TIMEOUT_MS, { ref: false })])
      : this.leave());
  }

  /** The app has closed its servers, so it has no more ports to give up. */
  end(): void {
    this.ending.abort();
  }

  private async leave(): Promise<void> {
    const { discovery, http, rpc, config, isRestart } = this.setup;
    const memberships = discovery.registration?.memberships ?? [];
    const listed = memberships.filter(({ replicator }) => replicator.isRegistered);

    // 1. Stop looking for servers and rechecking. The app's own status becomes DOWN.
    this.beginning.abort();
    discovery.beginLeaving();

    // 2. Let the next app have the ports: at once in a restart, or when a hot reload in this process asks for them.
    const freePorts = (): void => {
      http.freePorts();
      void rpc.finishCalls(0);
    };
    if (isRestart) freePorts();
    else onAddressWanted(this.ending.signal, () => [...http.addresses, ...rpc.addresses], freePorts);

    // 3. Go DOWN in each registry, unless another process runs on as this instance. Nothing may be awaited
    // between steps 1 and 3, or the new status would be sent before `handOver` can hold it back.
    const goDown = async (membership: Membership): Promise<void> => {
      const successor = await membership.handOver();
      // Callers are not told that a cluster worker leaves, so its port must pass them on to the other workers.
      if (successor === 'onThisMachine' && cluster.isWorker) http.freePorts();
      if (!successor) await membership.replicator.pushNow();
    };
    await Promise.all(listed.map((one) => leavingStep(this.clock, 'go DOWN', () => goDown(one))));

    // 4. Keep serving while callers move away. A worker has no callers.
    if (listed.length > 0 && !isRestart && !config.instance.worker) await this.clock.sleep(config.drainMs);

    // 5. Cancel, unless there is a successor now: one may have started, or the last may have left, in the meantime.
    const cancelling = memberships.filter((membership) => membership.config.deregisterOnShutdown);
    await Promise.all(cancelling.map((one) => leavingStep(this.clock, 'cancel', () => one.deregister())));
    discovery.registration?.close();

    // 6. Wait for the requests and calls that are still running, before any hook closes what they use.
    if (!isRestart) await Promise.all([http.finishRequests(), rpc.finishCalls(config.shutdownGraceMs)]);

    // 7. Report the last calls. An app that has no shutdown hooks ends after this step.
    await Promise.all(discovery.reporters.map((reporter) => reporter.flush()));
  }
}
