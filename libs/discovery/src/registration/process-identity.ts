import cluster from 'node:cluster';
import { isRunning } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { Subject } from 'rxjs';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar } from '../providers/provider.js';
import { Siblings } from './siblings.js';

const RELEASE_TIMEOUT_MS = 500;
/** How long a cluster worker that leaves waits for one that is starting, and how often it checks. */
const STARTING_WORKER_WAIT_MS = 2000;
const STARTING_WORKER_POLL_MS = 20;

/** Where the process is that runs on as the instance when this process has left. */
export type Successor = 'onThisMachine' | 'elsewhere';

/**
 * Decides which process speaks for an instance in one registry. Several may run as one instance: cluster workers on
 * one port, a script beside the app, or two apps with one id. Only the last to leave may withdraw the instance. The
 * processes on this machine find each other through `Siblings`, and the registrar is asked about those elsewhere.
 */
export class ProcessIdentity {
  /** The instance's processes that serve calls, and those that do not. */
  private servers: Siblings | undefined;
  private scripts: Siblings | undefined;
  /** The instance's processes that have this process's address and are `UP`. */
  private healthy: Siblings | undefined;
  /** The app's cluster workers that do not yet know which instance they are. */
  private starting: Siblings | undefined;
  private joined: Promise<boolean> | undefined;
  private isServer = false;
  private hasReleaseFailed = false;

  /** Only a script gets `serverStarted`. After `siblingLeft`, the listed record may be that of the one that left. */
  readonly siblingChanges: Subject<'serverStarted' | 'siblingLeft'> = new Subject();

  constructor(
    private readonly clock: Clock,
    private readonly registrar: Pick<Registrar, 'registryId' | 'release'>,
  ) {}

  /** A process manager stops a worker as soon as the next one listens, which is before the next one can `join`. */
  async announceStart(appName: string): Promise<void> {
    if (!cluster.isWorker) return;
    this.starting = this.groupOf(appName, `starting under ${process.ppid}`);
    await this.starting.join();
  }

  /** Resolves with whether this process may speak for the instance. A script may not while an app serves it. */
  join({ serviceId, instanceId }: OwnInstance, isServer: boolean): Promise<boolean> {
    const servers = (this.servers ??= this.groupOf(serviceId, instanceId, 'servers'));
    const scripts = (this.scripts ??= this.groupOf(serviceId, instanceId, 'others'));
    this.isServer = isServer;
    const isOutranked = async (): Promise<boolean> => !isServer && (await servers.hasMembers());
    const onNotified = async (): Promise<void> =>
      this.siblingChanges.next((await isOutranked()) ? 'serverStarted' : 'siblingLeft');
    const joinGroup = async (): Promise<boolean> => {
      if (await isOutranked()) return false;
      await (isServer ? servers : scripts).join(() => void onNotified());
      this.starting?.leave();
      if (isServer) await scripts.notifyMembers();
      return true;
    };
    return (this.joined ??= joinGroup());
  }

  /** A worker that is unhealthy or starting must not take down a port on which another worker is healthy. */
  async withSharedStatus(instance: OwnInstance): Promise<OwnInstance> {
    if (!this.joined) return instance;
    const { serviceId, instanceId, uri, status } = instance;
    const healthy = (this.healthy ??= this.groupOf(serviceId, instanceId, uri, 'healthy'));
    if (status === 'UP') await healthy.join();
    if (status !== 'UP' || this.joined === undefined) healthy.leave();
    return !isRunning(status) && (await healthy.hasMembers()) ? { ...instance, status: 'UP' } : instance;
  }

  /** Gives up this process's claim, and looks for a successor, which then registers again. Never rejects. */
  async handOver(registered: OwnInstance | undefined): Promise<Successor | undefined> {
    const wasJoined = this.joined !== undefined;
    const ranElsewhere = registered && (await this.runsElsewhere(registered));
    await this.leave();
    if (!registered) return undefined;
    if (wasJoined) await this.waitForStartingWorker();
    if (await this.anySuccessorGroup((group) => group.notifyMembers())) return 'onThisMachine';
    // The process that the registry knew of may be a sibling that has left since, so the registry is asked again.
    return ranElsewhere && (await this.runsElsewhere(registered)) ? 'elsewhere' : undefined;
  }

  async leave(): Promise<void> {
    const { joined } = this;
    this.joined = undefined;
    await joined;
    for (const group of [this.healthy, this.starting, this.servers, this.scripts]) group?.leave();
  }

  /** Other versions of the client join the same groups, so the names must not change. */
  private groupOf(...name: string[]): Siblings {
    const { registryId } = this.registrar;
    return new Siblings(registryId === undefined ? undefined : JSON.stringify([registryId, ...name]));
  }

  private async waitForStartingWorker(): Promise<void> {
    const endsAt = this.clock.monotonicMs() + STARTING_WORKER_WAIT_MS;
    while ((await this.starting?.hasMembers()) && this.clock.monotonicMs() < endsAt) {
      if (await this.anySuccessorGroup((group) => group.hasMembers())) return;
      await this.clock.sleep(STARTING_WORKER_POLL_MS);
    }
  }

  /** A script cannot succeed an app that serves calls. */
  private async anySuccessorGroup(ask: (group: Siblings) => Promise<boolean>): Promise<boolean> {
    const groups = this.isServer ? [this.servers] : [this.servers, this.scripts];
    return (await Promise.all(groups.map(async (group) => group && ask(group)))).includes(true);
  }

  /** After a failure the next question is skipped, so that a slow registry delays a shutdown only once. */
  private async runsElsewhere(instance: OwnInstance): Promise<boolean> {
    if (this.hasReleaseFailed) {
      this.hasReleaseFailed = false;
      return false;
    }
    const release = (signal: AbortSignal): unknown => this.registrar.release?.(instance, signal);
    try {
      return (await this.clock.within(RELEASE_TIMEOUT_MS, release)) === true;
    } catch {
      this.hasReleaseFailed = true;
      return false;
    }
  }
}
