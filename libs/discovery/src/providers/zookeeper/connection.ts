import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { RegistryError } from '@rookery/protocol';
import { isPlainObject, messageOf, quote, urlHost } from '@rookery/support';
import type { Client, Stat } from 'node-zookeeper-client';
import { connectOnce, type Library, type SessionKey } from './library.js';
import type { ServerAddress } from './paths.js';
import { Refusal } from './refusal.js';
import type { ZooKeeperConfig } from './zookeeper-config.js';

export interface NodeData {
  readonly data: Buffer | undefined;
  readonly stat: Stat;
}

type Done<Result> = (error: unknown, result?: Result) => void;

/**
 * One connection to one server, with the deadlines that the library lacks. At the first that passes it is lost for
 * good, and so are its watches.
 */
export class Connection {
  private readonly client: Client;
  private readonly socket: Socket;
  private readonly losing = new AbortController();
  private readonly pending = new Set<(error: unknown) => void>();
  private readonly name: string;
  private probe: NodeJS.Timeout | undefined;

  /** Its reason is a `RegistryError`. */
  readonly lost: AbortSignal = this.losing.signal;
  /** Rejects with the refusal `SESSION_EXPIRED` if the server does not know the session that it was to resume. */
  readonly opened: Promise<void>;
  /** By `performance.now()`. */
  lastHeardAt = -Infinity;

  constructor(
    readonly library: Library,
    { host, port }: ServerAddress,
    /** One of the host's. */
    readonly address: string,
    private readonly config: ZooKeeperConfig,
    key: SessionKey | undefined,
  ) {
    const { sessionTimeoutMs: sessionTimeout, auth } = config;
    const digest = auth && `${auth.username}:${auth.password}`;
    ({ client: this.client, socket: this.socket } = connectOnce(
      library,
      { host: address, port },
      { ...key, sessionTimeout },
      digest,
    ));
    this.name = `ZooKeeper at ${urlHost(host)}:${port}${address === host ? '' : ` (${address})`}`;
    setMaxListeners(0, this.lost);
    this.socket.on('data', () => (this.lastHeardAt = performance.now()));
    this.socket.on('error', (error) => this.drop(messageOf(error)));
    // Ahead of the library, which would fail the pending requests with less to say.
    this.socket.prependListener('close', () => this.drop('the connection was closed'));
    this.client.on('authenticationFailed', () => this.drop('the credentials were refused'));
    this.client.on('expired', () =>
      this.lose(new Refusal(`${this.name}: the session has expired`, 'SESSION_EXPIRED')),
    );
    this.opened = this.request<void>('/', (client, done) => client.once('connected', () => done(null))).then(
      () => this.keepProbing(),
    );
  }

  get key(): SessionKey {
    return { sessionId: this.client.getSessionId(), sessionPassword: this.client.getSessionPassword() };
  }

  /** As the server has granted it. */
  get sessionTimeoutMs(): number {
    return this.client.getSessionTimeout();
  }

  request<Result>(path: string, send: (client: Client, done: Done<Result>) => void): Promise<Result> {
    // There must be time left to take the session to another server.
    const timeoutMs = Math.min(
      this.config.requestTimeoutMs,
      this.probe ? Math.ceil(this.sessionTimeoutMs / 3) : Infinity,
    );
    return new Promise((resolve, reject) => {
      this.lost.throwIfAborted();
      const deadline = setTimeout(() => this.drop(`no answer within ${timeoutMs} ms`), timeoutMs);
      const done: Done<Result> = (error, result) => {
        clearTimeout(deadline);
        this.pending.delete(done);
        if (error) reject(this.describe(error, path));
        else resolve(result as Result);
      };
      this.pending.add(done);
      try {
        send(this.client, done);
      } catch (error) {
        done(error);
      }
    });
  }

  /** Each of these three may leave a watch, which fires once. */
  stat(path: string, onChange?: () => void): Promise<Stat | null> {
    return this.request(path, (client, done) => client.exists(path, onChange as () => void, done));
  }

  children(path: string, onChange?: () => void): Promise<string[]> {
    return this.request(path, (client, done) => client.getChildren(path, onChange as () => void, done));
  }

  read(path: string, onChange?: () => void): Promise<NodeData> {
    return this.request(path, (client, done) =>
      client.getData(path, onChange as () => void, (error, data, stat) => done(error, { data, stat })),
    );
  }

  /** For an address that drops connections, such as a name's IPv6 address behind a firewall. */
  dropUnlessReachedWithin(timeoutMs: number): void {
    const check = (): void => {
      if (this.socket.connecting) this.drop(`no connection within ${timeoutMs} ms`);
    };
    // After a stall, timers run before the event loop has seen that the socket is connected.
    setTimeout(() => setImmediate(check), timeoutMs).unref();
  }

  /** Ends the session, and with it its nodes. */
  async end(): Promise<void> {
    // The server answers by closing the connection.
    await this.request('/', (client) => client.close()).catch(() => {});
  }

  /** The session lives on until its time is up. */
  drop(cause: string): void {
    this.lose(new RegistryError(`${this.name}: ${cause}`));
  }

  private lose(error: RegistryError): void {
    if (this.lost.aborted) return;
    clearInterval(this.probe);
    // With an error, as only that clears the library's own timer.
    this.socket.destroy(error);
    this.losing.abort(error);
    for (const fail of this.pending) fail(error);
  }

  private keepProbing(): void {
    const probe = (): void => void this.stat('/').catch(() => {});
    if (!this.lost.aborted) this.probe = setInterval(probe, this.sessionTimeoutMs / 3).unref();
  }

  private describe(error: unknown, path: string): unknown {
    if (!isPlainObject(error) || typeof error.code !== 'number') return error;
    const reason = String(error.name);
    const hint = reason === 'NO_AUTH' ? ': it wants other credentials' : '';
    return new Refusal(`${this.name} answered ${reason} for ${quote(path)}${hint}`, reason);
  }
}
