import cluster from 'node:cluster';
import { setTimeout as delay } from 'node:timers/promises';
import { within } from '@rookery/support';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar } from '../providers/provider.js';
import { Siblings } from './siblings.js';

const ASKING_MS = 500;
/** A process manager stops a worker the moment that its successor listens, which may be before that has joined. */
const SUCCESSOR_MS = 150;

/** Where the process is that still runs as this instance. */
export type Successor = 'onThisMachine' | 'elsewhere';

/**
 * Several processes may be one instance: cluster workers on one port, a script beside the app, or two with one
 * id. Only the last to leave may withdraw it. Those on this machine find each other, and the registrar is asked
 * about the rest.
 */
export class Sharing {
  /** Those that serve HTTP, and those that do not. */
  private groups: { readonly servers: Siblings; readonly others: Siblings } | undefined;
  private joined: Promise<boolean> | undefined;
  private isHttpApp = false;
  private isRegistrySlow = false;

  constructor(
    private readonly registrar: Registrar | undefined,
    private readonly onSiblingLeft: () => void,
  ) {}

  /** Resolves with `false` for a script beside the app that serves this instance, which must not speak for it. */
  join({ serviceId, instanceId }: OwnInstance, isHttpApp: boolean): Promise<boolean> {
    const registryId = this.registrar?.registryId;
    if (registryId === undefined) return Promise.resolve(true);
    const group = (kind: string): Siblings =>
      new Siblings(JSON.stringify([registryId, serviceId, instanceId, kind]));
    const { servers, others } = (this.groups ??= { servers: group('servers'), others: group('others') });
    this.isHttpApp = isHttpApp;
    const takeSeat = async (): Promise<boolean> => {
      if (!isHttpApp && (await servers.areThere({ knock: false }))) return false;
      await (isHttpApp ? servers : others).join(this.onSiblingLeft);
      return true;
    };
    return (this.joined ??= takeSeat());
  }

  /** Gives up this process's claim, and finds who has one still. That one registers again. Never rejects. */
  async handOver(instance: OwnInstance): Promise<Successor | undefined> {
    const isFirstTime = this.joined !== undefined;
    const wasHeld = await this.isHeldElsewhere(instance);
    await this.leave();
    if (await this.hasSibling()) return 'onThisMachine';
    if (isFirstTime && cluster.isWorker) {
      await delay(SUCCESSOR_MS);
      if (await this.hasSibling()) return 'onThisMachine';
    }
    // The holder that the registry named may be a sibling that has left since.
    return wasHeld && (await this.isHeldElsewhere(instance)) ? 'elsewhere' : undefined;
  }

  async leave(): Promise<void> {
    const { joined } = this;
    this.joined = undefined;
    await joined;
    this.groups?.servers.leave();
    this.groups?.others.leave();
  }

  /** A script cannot stand in for an app that serves HTTP. */
  private async hasSibling(): Promise<boolean> {
    if (!this.groups) return false;
    const { servers, others } = this.groups;
    const groups = this.isHttpApp ? [servers] : [servers, others];
    return (await Promise.all(groups.map((group) => group.areThere({ knock: true })))).includes(true);
  }

  /** A registry that cannot say must not hold up the shutdown, nor do so twice. */
  private async isHeldElsewhere(instance: OwnInstance): Promise<boolean> {
    if (this.isRegistrySlow) {
      this.isRegistrySlow = false;
      return false;
    }
    try {
      return (await within(ASKING_MS, (signal) => this.registrar?.release?.(instance, signal))) === true;
    } catch {
      this.isRegistrySlow = true;
      return false;
    }
  }
}
