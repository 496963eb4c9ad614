import { randomUUID } from 'node:crypto';
import { type Clock, quote, type Timer } from '@rookery/support';
import type { Stat } from 'node-zookeeper-client';
import type { OwnInstance } from '../../instances/own-instance.js';
import type { Registrar, RegistrationListener } from '../provider.js';
import { claimAt, ownerOf } from '../record-owner.js';
import type { Connection } from './connection.js';
import { createEphemeral } from './create-node.js';
import { checkMetadata, checkNameAndHost, decodeNode, encodeNode } from './instance-node.js';
import { joinPath, toNodeName } from './paths.js';
import { unless } from './refusal.js';
import type { Session } from './session.js';
import type { ZooKeeperConfig } from './zookeeper-config.js';

const RENEWALS_IN_A_SESSION = 3;

/**
 * A node ends with the session that made it, so processes cannot share one. The first has the instance's id for its
 * node's name, and any other, such as a cluster worker or a crashed one's successor, has a spare name beside it.
 */
export class ZooKeeperRegistrar implements Registrar {
  private readonly spareSuffix = `~${randomUUID()}`;
  private readonly registeredAt = Date.now();
  /** Where this process may have a node, and what it last wrote there. */
  private written: { readonly path: string; readonly data: Buffer } | undefined;
  private listener: RegistrationListener | undefined;
  private expiry: Timer | undefined;
  /** A watch fires only once, and the first may do so before `hold` has brought its listener. */
  private hasMissedChange = false;
  private readonly renewNow = (): void => {
    this.hasMissedChange = !this.listener;
    this.listener?.renewNow();
  };

  readonly registryId: string;
  readonly checkMetadata: Registrar['checkMetadata'] = checkMetadata;

  constructor(
    private readonly clock: Clock,
    private readonly session: Session,
    private readonly config: ZooKeeperConfig,
  ) {
    const servers = config.servers.map(({ host, port }) => `${host}:${port}`);
    this.registryId = servers.sort().join() + config.root;
  }

  get hasNode(): boolean {
    return this.written !== undefined;
  }

  /** A renewal is what takes the session to another server, so its retries must come within the session's time. */
  describe(draft: OwnInstance): OwnInstance {
    checkNameAndHost(draft);
    const leaseSeconds = Math.ceil(this.config.sessionTimeoutMs / 1000);
    const renewalSeconds = Math.min(draft.renewalSeconds, Math.ceil(leaseSeconds / RENEWALS_IN_A_SESSION));
    return { ...draft, leaseSeconds, renewalSeconds };
  }

  async register(instance: OwnInstance): Promise<void> {
    this.expiry?.cancel();
    const connection = await this.session.connection();
    const data = encodeNode(instance, this.registeredAt);
    const usual = this.pathOf(instance);
    for (const path of new Set([this.written?.path ?? usual, usual + this.spareSuffix])) {
      this.written = { path, data };
      if (await this.write(connection, path, data)) return;
    }
    throw new Error(`Another session has the node ${quote(usual + this.spareSuffix)}`);
  }

  hold(_instance: OwnInstance, listener: RegistrationListener, signal: AbortSignal): void {
    this.listener = listener;
    if (this.hasMissedChange) this.renewNow();
    signal.addEventListener('abort', () => this.expireLater(), { once: true });
  }

  async renew(): Promise<boolean> {
    return this.isIntact(await this.session.connection());
  }

  /** No other process runs as this instance, so the nodes that earlier processes left are removed too. */
  async deregister(instance: OwnInstance): Promise<void> {
    this.listener = undefined;
    const connection = await this.session.connection();
    const paths = await this.nodesOf(instance, connection);
    const own = this.written?.path;
    await Promise.all(paths.filter((path) => path !== own).map((path) => remove(connection, path)));
    await this.removeOwn(connection);
  }

  /** A successor may not have a node yet, so this process's node stays for as long as a lease would. */
  private expireLater(): void {
    this.listener = undefined;
    if (!this.written) return;
    const expire = async (): Promise<void> => this.removeOwn(await this.session.connection());
    const { sessionTimeoutMs } = this.config;
    this.expiry = this.clock.after(sessionTimeoutMs, () => void expire().catch(() => {}), { ref: false });
  }

  private async removeOwn(connection: Connection): Promise<void> {
    const path = this.written?.path;
    if (path && isOfSession(await connection.stat(path), connection)) await remove(connection, path);
    this.written = undefined;
  }

  /** Resolves with `false` if the node belongs to another session. */
  private async write(connection: Connection, path: string, data: Buffer): Promise<boolean> {
    const found = await connection.stat(path);
    if (found && !isOfSession(found, connection)) return false;
    if (found) await connection.request(path, (client, done) => client.setData(path, data, done));
    else if (!(await createEphemeral(connection, path, data, this.config.auth?.username))) return false;
    if (!(await this.isIntact(connection)))
      throw new Error(`Something else keeps changing the node ${quote(path)}`);
    return true;
  }

  /** Also watches the node, so that a change to it, or the loss of the connection, causes a renewal at once. */
  private async isIntact(connection: Connection): Promise<boolean> {
    if (!this.written) return false;
    const { path, data: ours } = this.written;
    connection.lost.addEventListener('abort', this.renewNow);
    const node = await unless(connection.read(path, this.renewNow), 'NO_NODE');
    return node !== undefined && isOfSession(node.stat, connection) && node.data?.equals(ours) === true;
  }

  /** The nodes that have this instance's id and address. */
  private async nodesOf(instance: OwnInstance, connection: Connection): Promise<string[]> {
    const [folder, usual] = [joinPath(this.config.root, instance.appName), this.pathOf(instance)];
    const paths = ((await unless(connection.children(folder), 'NO_NODE', 'NO_AUTH')) ?? []).map((name) =>
      joinPath(folder, name),
    );
    const hasOwnAddress = async (path: string): Promise<boolean> => {
      if (path !== usual && !path.startsWith(`${usual}~`)) return false;
      const node = await unless(connection.read(path), 'NO_NODE', 'NO_AUTH');
      const listed = decodeNode(instance.serviceId, path, node?.data);
      return listed !== undefined && ownerOf(claimAt(listed), claimAt(instance)) === 'own';
    };
    const matches = await Promise.all(paths.map(hasOwnAddress));
    return paths.filter((_, index) => matches[index]);
  }

  private pathOf({ appName, instanceId }: OwnInstance): string {
    return joinPath(this.config.root, appName, toNodeName(instanceId));
  }
}

function isOfSession(stat: Stat | null, connection: Connection): boolean {
  return stat?.ephemeralOwner.equals(connection.key.sessionId) === true;
}

async function remove(connection: Connection, path: string): Promise<void> {
  await unless(
    connection.request(path, (client, done) => client.remove(path, done)),
    'NO_NODE',
  );
}
