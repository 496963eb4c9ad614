import { type Clock, quote } from '@rookery/support';
import { logger } from '../../client-log.js';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';
import { isSuperseded, type Listed, withDistinctIds } from '../distinct-ids.js';
import { graceMs } from '../grace.js';
import type { ListListener, Resolver } from '../provider.js';
import type { Connection, NodeData } from './connection.js';
import { decodeNode } from './instance-node.js';
import { joinPath } from './paths.js';
import { isRefusal } from './refusal.js';
import type { Session } from './session.js';
import { type TreeReader, WatchedTree } from './watched-tree.js';
import type { ZooKeeperConfig } from './zookeeper-config.js';

interface ListedNode extends Listed {
  readonly stat: NodeData['stat'];
}

export class ZooKeeperResolver implements Resolver {
  private readonly trees = new WeakMap<Connection, WatchedTree>();
  private readonly reported = new WeakSet<NodeData>();

  constructor(
    private readonly clock: Clock,
    private readonly session: Session,
    private readonly config: ZooKeeperConfig,
  ) {}

  /**
   * After an outage, a missing instance gets a grace period in which to register again. A server that was paused
   * expires the sessions that it had, so a node from before the outage gets that grace even if it vanishes later.
   */
  async watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void> {
    const connection = await this.session.connection();
    const createdAt = new WeakMap<ServiceInstance, string>();
    let inherited: Set<string> | undefined;
    await this.treeOf(connection).follow(async (tree) => {
      const nodes = withDistinctIds(await this.readService(tree, service));
      inherited ??= new Set(nodes.map(creationOf));
      const instances = nodes.map((node) => {
        const instance = serviceInstance(node);
        createdAt.set(instance, creationOf(node));
        return instance;
      });
      const isFromBefore = (creation: string | undefined): boolean =>
        !creation || inherited?.has(creation) === true;
      listener.update(instances, {
        graceMsOf: (missing) => (isFromBefore(createdAt.get(missing)) ? this.graceLeftMs(connection) : 0),
        hasLeft: isSuperseded(instances),
      });
    }, signal);
  }

  async watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void> {
    const connection = await this.session.connection();
    let missingMs = this.graceLeftMs(connection);
    await this.treeOf(connection).follow(async (tree) => {
      const services = new Set((await tree.children(this.config.root)).map((name) => name.toLowerCase()));
      const lists = await Promise.all(
        [...services].map((service) => this.readService(tree, service).catch(noneIfDenied)),
      );
      const names = lists.flatMap((nodes) => nodes.find(({ status }) => status === 'UP')?.serviceId ?? []);
      listener.update(names, { graceMsOf: () => missingMs });
      missingMs = 0;
    }, signal);
  }

  /** A service is found in any letter case, although ZooKeeper's names are case-sensitive. */
  private async readService(tree: TreeReader, service: string): Promise<ListedNode[]> {
    const { root } = this.config;
    const folders = (await tree.children(root)).filter((name) => name.toLowerCase() === service);
    const lists = await Promise.all(
      folders.map((name) => this.readFolder(tree, joinPath(root, name), service)),
    );
    // Each process of an instance has a node. As with a shared record, the latest write wins.
    const nodes = lists.flat().sort((left, right) => left.stat.mzxid.compare(right.stat.mzxid));
    const latest = new Map(nodes.map((node) => [`${node.instanceId}\0${node.host}:${node.port}`, node]));
    return [...latest.values()];
  }

  /** A node that cannot be read is skipped. If none can be read, that is a failure, and not an empty service. */
  private async readFolder(tree: TreeReader, folder: string, service: string): Promise<ListedNode[]> {
    let denial: unknown;
    const read = async (name: string): Promise<ListedNode[]> => {
      const path = joinPath(folder, name);
      try {
        const node = await tree.data(path);
        const listed = node && decodeNode(service, name, node.data);
        if (node && !listed) this.reportOnce(node, path);
        return listed ? [{ ...listed, stat: node.stat }] : [];
      } catch (error) {
        denial = error;
        return noneIfDenied(error);
      }
    };
    const nodes = (await Promise.all((await tree.children(folder)).map(read))).flat();
    if (nodes.length === 0 && denial) throw denial;
    return nodes;
  }

  private reportOnce(node: NodeData, path: string): void {
    if (!this.reported.has(node))
      logger.warn(`The ZooKeeper node ${quote(path)} names no address, so it is skipped`);
    this.reported.add(node);
  }

  private treeOf(connection: Connection): WatchedTree {
    const tree = this.trees.get(connection) ?? new WatchedTree(connection);
    this.trees.set(connection, tree);
    return tree;
  }

  /** Java's client takes a whole session timeout to give up its old session and register again. */
  private graceLeftMs({ sessionTimeoutMs }: Connection): number {
    const endsAt = this.session.recoveredAt + graceMs(sessionTimeoutMs / 1000);
    return Math.max(0, endsAt - this.clock.monotonicMs());
  }
}

function creationOf({ stat }: ListedNode): string {
  return Buffer.concat([stat.czxid, stat.ctime]).toString('hex');
}

function noneIfDenied(error: unknown): [] {
  if (!isRefusal(error, 'NO_AUTH')) throw error;
  return [];
}
