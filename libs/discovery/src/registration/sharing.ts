import cluster from 'node:cluster';
import { setTimeout as delay } from 'node:timers/promises';
import { isRunning } from '@rookery/protocol';
import { systemClock } from '@rookery/support';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar } from '../providers/provider.js';
import { Siblings } from './siblings.js';

const ASKING_MS = 500;
/** How long a worker that leaves waits for one that is starting, and how often it looks. */
const SUCCESSOR_MS = 2000;
const SUCCESSOR_CHECK_MS = 20;

/** Where the process is that still runs as this instance. */
export type Successor = 'onThisMachine' | 'elsewhere';

export interface SharingListener {
  /** The record may be that of the process that has left. */
  onSiblingLeft(): void;
  /** This is a script, and an app that serves the instance has started. It must not speak for that app. */
  onServerCame(): void;
}

/**
 * Several processes may be one instance: cluster workers on one port, a script beside the app, or two with one
 * id. Only the last to leave may withdraw it. Those on this machine find each other, and the registrar is asked
 * about the rest.
 */
export class Sharing {
  /** The processes of this instance that serve calls, and those that do not. */
  private servers: Siblings | undefined;
  private others: Siblings | undefined;
  /** Those at this one's address that are `UP`. */
  private healthy: Siblings | undefined;
  /** The cluster workers of this app that do not yet know which instance they are. */
  private starting: Siblings | undefined;
  private joined: Promise<boolean> | undefined;
  private isServer = false;
  private isRegistrySlow = false;

  constructor(
    private readonly registrar: Registrar,
    private readonly listener: SharingListener,
  ) {}

  /** Before the app listens: a process manager stops a worker the moment that its successor does, and that has yet to join. */
  async announceStart(appName: string): Promise<void> {
    if (!cluster.isWorker) return;
    this.starting = this.groupOf(appName, `starting under ${process.ppid}`);
    await this.starting?.join(() => {});
  }

  /** Resolves with `false` for a script beside the app that serves this instance, which must not speak for it. */
  join({ serviceId, instanceId }: OwnInstance, isServer: boolean): Promise<boolean> {
    const servers = (this.servers ??= this.groupOf(serviceId, instanceId, 'servers'));
    const others = (this.others ??= this.groupOf(serviceId, instanceId, 'others'));
    this.isServer = isServer;
    const takeSeat = async (): Promise<boolean> => {
      if (!isServer && (await servers?.areThere({ knock: false }))) return false;
      await (isServer ? servers : others)?.join(() => void this.answerKnock());
      this.starting?.leave();
      if (isServer) await others?.areThere({ knock: true });
      return true;
    };
    return (this.joined ??= takeSeat());
  }

  /** One worker that is sick or starting does not take down a port on which another is well. */
  async asOneInstance(instance: OwnInstance): Promise<OwnInstance> {
    if (!this.joined) return instance;
    const { serviceId, instanceId, uri, status } = instance;
    const healthy = (this.healthy ??= this.groupOf(serviceId, instanceId, uri, 'healthy'));
    if (status === 'UP') await healthy?.join(() => {});
    if (status !== 'UP' || this.joined === undefined) healthy?.leave();
    const isCovered = !isRunning(status) && (await healthy?.areThere({ knock: false }));
    return isCovered ? { ...instance, status: 'UP' } : instance;
  }

  /** Gives up this process's claim, and finds who has one still. That one registers again. Never rejects. */
  async handOver(instance: OwnInstance): Promise<Successor | undefined> {
    const isFirstTime = this.joined !== undefined;
    const wasHeld = await this.isHeldElsewhere(instance);
    await this.leave();
    if (isFirstTime) await this.awaitSuccessor();
    if (await this.hasSibling(true)) return 'onThisMachine';
    // The holder that the registry named may be a sibling that has left since.
    return wasHeld && (await this.isHeldElsewhere(instance)) ? 'elsewhere' : undefined;
  }

  async leave(): Promise<void> {
    const { joined } = this;
    this.joined = undefined;
    await joined;
    for (const group of [this.healthy, this.starting, this.servers, this.others]) group?.leave();
  }

  private groupOf(...name: string[]): Siblings | undefined {
    const registryId = this.registrar.registryId;
    return registryId === undefined ? undefined : new Siblings(JSON.stringify([registryId, ...name]));
  }

  private async answerKnock(): Promise<void> {
    if (!this.isServer && (await this.servers?.areThere({ knock: false }))) this.listener.onServerCame();
    else this.listener.onSiblingLeft();
  }

  private async awaitSuccessor(): Promise<void> {
    const endsAt = performance.now() + SUCCESSOR_MS;
    while ((await this.starting?.areThere({ knock: false })) && performance.now() < endsAt) {
      if (await this.hasSibling(false)) return;
      await delay(SUCCESSOR_CHECK_MS);
    }
  }

  /** A script cannot stand in for an app that serves calls. */
  private async hasSibling(knock: boolean): Promise<boolean> {
    const groups = this.isServer ? [this.servers] : [this.servers, this.others];
    return (await Promise.all(groups.map(async (group) => group?.areThere({ knock })))).includes(true);
  }

  /** A registry that cannot say must not hold up the shutdown, nor do so twice. */
  private async isHeldElsewhere(instance: OwnInstance): Promise<boolean> {
    if (this.isRegistrySlow) {
      this.isRegistrySlow = false;
      return false;
    }
    try {
      return (
        (await systemClock.within(ASKING_MS, (signal) => this.registrar.release?.(instance, signal))) === true
      );
    } catch {
      this.isRegistrySlow = true;
      return false;
    }
  }
}
