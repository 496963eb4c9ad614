import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import type { Dispatcher } from 'undici';
import Agent from 'undici/lib/dispatcher/agent.js';
import type { TlsOptions } from '../options/tls-options.js';

/** These are the settings of Node's global agents. */
const KEEP_ALIVE = { keepAlive: true, scheduling: 'lifo', timeout: 5000 } as const;

/** Connections to instances, kept open between calls: undici's for `fetch`, and Node's own for axios. */
export class ConnectionPool {
  /** There is one for each time limit for connecting, as undici takes that only for a whole agent. */
  private readonly dispatchers = new Map<number, Dispatcher>();

  readonly httpAgent: HttpAgent = new HttpAgent(KEEP_ALIVE);
  readonly httpsAgent: HttpsAgent;
  isClosed = false;

  constructor(private readonly tls: TlsOptions | undefined) {
    this.httpsAgent = new HttpsAgent({ ...KEEP_ALIVE, ...tls });
  }

  dispatcher(connectTimeoutMs: number): Dispatcher {
    let dispatcher = this.dispatchers.get(connectTimeoutMs);
    if (!dispatcher) {
      dispatcher = new Agent({ connect: { ...this.tls, timeout: connectTimeoutMs } });
      this.dispatchers.set(connectTimeoutMs, dispatcher);
    }
    return dispatcher;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.httpAgent.destroy();
    this.httpsAgent.destroy();
    await Promise.all([...this.dispatchers.values()].map((dispatcher) => dispatcher.destroy()));
  }
}
