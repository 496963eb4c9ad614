import { RegistryError } from '@rookery/protocol';
import { type Clock, messageOf } from '@rookery/support';
import { addressesOf } from './addresses.js';
import { Connection } from './connection.js';
import type { Library, SessionKey } from './library.js';
import type { ServerAddress } from './paths.js';
import { isRefusal } from './refusal.js';
import type { ZooKeeperConfig } from './zookeeper-config.js';

/**
 * The app's session with an ensemble. It connects when it is asked to, so the client's back-off paces it. It
 * resumes the session if a server still knows it, and starts another if it has expired or the data is gone.
 */
export class Session {
  private current: Connection | undefined;
  private opening: Promise<Connection> | undefined;
  private key: SessionKey | undefined;
  private nextServer: number;
  /** The last connection that opened successfully. */
  private previous: Connection | undefined;
  private readonly closing = new AbortController();

  /** When the ensemble last came back from an outage that may have cost other apps their sessions. */
  recoveredAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    private readonly library: Library,
    private readonly config: ZooKeeperConfig,
  ) {
    this.nextServer = Math.floor(Math.random() * config.servers.length);
  }

  /** Tries each address of each server once, if there is no connection. */
  connection(): Promise<Connection> {
    if (this.opening) return this.opening;
    if (this.current?.lost.aborted === false) return Promise.resolve(this.current);
    return (this.opening = this.open().finally(() => (this.opening = undefined)));
  }

  /** With `keepsNodes`, the session's nodes stay until the session times out, as a lease would. */
  async close({ keepsNodes }: { readonly keepsNodes: boolean }): Promise<void> {
    this.closing.abort(new Error('The app has closed'));
    if (!keepsNodes && !this.opening) await this.current?.end();
    this.current?.drop('the app has closed');
  }

  private async open(): Promise<Connection> {
    const { servers, requestTimeoutMs } = this.config;
    const { signal } = this.closing;
    const failures: string[] = [];
    const failed = (error: unknown): undefined => void failures.push(messageOf(error));
    const first = this.nextServer;
    for (const server of [...servers.slice(first), ...servers.slice(0, first)]) {
      this.nextServer = (this.nextServer + 1) % servers.length;
      const lost = this.previous?.address;
      const addresses = await addressesOf(this.clock, server.host, lost, requestTimeoutMs, signal).catch(
        failed,
      );
      for (const address of addresses ?? []) {
        const connection = await this.openAt(server, address, address === addresses?.at(-1)).catch(failed);
        if (connection) return connection;
      }
    }
    throw new RegistryError(failures.join('; '));
  }

  private async openAt(server: ServerAddress, address: string, isLast: boolean): Promise<Connection> {
    this.closing.signal.throwIfAborted();
    const connection = new Connection(this.clock, this.library, server, address, this.config, this.key);
    this.current = connection;
    if (!isLast) connection.dropUnlessReachedWithin(Math.ceil(this.config.requestTimeoutMs / 10));
    try {
      await connection.opened;
    } catch (error) {
      if (!this.key || !isRefusal(error, 'SESSION_EXPIRED')) throw error;
      this.key = undefined;
      return this.openAt(server, address, isLast);
    }
    const silentMs = connection.lastHeardAt - (this.previous?.lastHeardAt ?? Infinity);
    if (this.previous && (!this.key || silentMs > connection.sessionTimeoutMs / 2))
      this.recoveredAt = this.clock.monotonicMs();
    this.previous = connection;
    this.key = connection.key;
    return connection;
  }
}
