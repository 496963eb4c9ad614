import { setMaxListeners } from 'node:events';
import type { Socket } from 'node:net';
import { RegistryError } from '@rookery/protocol';
import { type Clock, isPlainObject, messageOf, quote, type Timer, urlHost } from '@rookery/support';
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
 * One connection to one server, with the deadlines that the library lacks. When a deadline passes, the connection is
 * lost for good, and so are its watches.
 */
export class Connection {
  private readonly client: Client;
  private readonly socket: Socket;
  private readonly lossController = new AbortController();
  private readonly pending = new Set<(error: unknown) => void>();
  private readonly name: string;
  private probe: Timer | undefined;

  /** Aborts when the connection is lost, with a `RegistryError` as its reason. */
  readonly lost: AbortSignal = this.lossController.signal;
  /** Rejects with the refusal `SESSION_EXPIRED` if the server does not know the session that it was to resume. */
  readonly opened: Promise<void>;
  /** When the server last sent anything, on the clock. */
  lastHeardAt = -Infinity;

  constructor(
    private readonly clock: Clock,
    readonly library: Library,
    { host, port }: ServerAddress,
    /** One of the host's IP addresses. */
    readonly address: string,
    private readonly config: ZooKeeperConfig,
    key: SessionKey | undefined,
  ) {
    const { sessionTimeoutMs: sessionTimeout, auth } = config;
    const digest = auth && `${auth.username}:${auth.password}`;
    const { client, socket } = connectOnce(
      library,
      { host: address, port },
      { ...key, sessionTimeout },
      digest,
    );
    this.client = client;
    this.socket = socket;
    this.name = `ZooKeeper at ${urlHost(host)}:${port}${address === host ? '' : ` (${address})`}`;
    setMaxListeners(0, this.lost);
    this.socket.on('data', () => (this.lastHeardAt = clock.monotonicMs()));
    this.socket.on('error', (error) => this.drop(messageOf(error)));
    // This listener runs before the library's, which would fail the pending requests with a vaguer error.
    this.socket.prependListener('close', () => this.drop('the connection was closed'));
    this.client.on('authenticationFailed', () => this.drop('the credentials were refused'));
    this.client.on('expired', () =>
      this.lose(new Refusal(`${this.name}: the session has expired`, 'SESSION_EXPIRED')),
    );
    const connected = this.request<void>('/', (_, done) => client.once('connected', () => done(null)));
    this.opened = connected.then(() => this.keepProbing());
  }

  get key(): SessionKey {
    return { sessionId: this.client.getSessionId(), sessionPassword: this.client.getSessionPassword() };
  }

  /** The timeout that the server has granted, which may differ from the one asked for. */
  get sessionTimeoutMs(): number {
    return this.client.getSessionTimeout();
  }

  request<Result>(path: string, send: (client: Client, done: Done<Result>) => void): Promise<Result> {
    // There must be time left to take the session to another server.
    const sessionLimitMs = this.probe ? Math.ceil(this.sessionTimeoutMs / 3) : Infinity;
    const timeoutMs = Math.min(this.config.requestTimeoutMs, sessionLimitMs);
    return new Promise((resolve, reject) => {
      this.lost.throwIfAborted();
      const deadline = this.clock.after(timeoutMs, () => this.drop(`no answer within ${timeoutMs} ms`));
      const done: Done<Result> = (error, result) => {
        deadline.cancel();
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

  /** With `onChange`, this method and the next two leave a watch, which fires once. */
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

  /** Gives up early on an address that never answers, such as a name's IPv6 address behind a firewall. */
  dropUnlessReachedWithin(timeoutMs: number): void {
    const check = (): void => {
      if (this.socket.connecting) this.drop(`no connection within ${timeoutMs} ms`);
    };
    // After a stall, timers run before the event loop has seen that the socket is connected.
    this.clock.after(timeoutMs, () => setImmediate(check), { ref: false });
  }

  /** Ends the session, and with it its nodes. */
  async end(): Promise<void> {
    // The server answers by closing the connection.
    await this.request('/', (client) => client.close()).catch(() => {});
  }

  /** Closes the connection only. The session lives on until it times out. */
  drop(cause: string): void {
    this.lose(new RegistryError(`${this.name}: ${cause}`));
  }

  private lose(error: RegistryError): void {
    if (this.lost.aborted) return;
    this.probe?.cancel();
    // The library clears its own timer only if the socket ends with an error.
    this.socket.destroy(error);
    this.lossController.abort(error);
    for (const fail of this.pending) fail(error);
  }

  private keepProbing(): void {
    const probe = (): void => {
      this.probe?.restart();
      this.stat('/').catch(() => {});
    };
    if (!this.lost.aborted) this.probe = this.clock.after(this.sessionTimeoutMs / 3, probe, { ref: false });
  }

  private describe(error: unknown, path: string): unknown {
    if (!isPlainObject(error) || typeof error.code !== 'number') return error;
    const reason = String(error.name);
    const hint = reason === 'NO_AUTH' ? ': it wants other credentials' : '';
    return new Refusal(`${this.name} answered ${reason} for ${quote(path)}${hint}`, reason);
  }
}
