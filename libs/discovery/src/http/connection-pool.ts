import { Agent, buildConnector, type Dispatcher } from 'undici';
import type { TlsOptions } from '../options/connection-options.js';

type FetchDispatcher = NonNullable<RequestInit['dispatcher']>;

/** The way to one instance for one attempt. */
export interface Passage {
  readonly dispatcher: FetchDispatcher;
  /** Whether `fetch` got as far as trying to send. */
  wasUsed(): boolean;
  /** Whether `error`, which `fetch` gave, means that not one byte of the request was sent. */
  neverReached(error: unknown): boolean;
}

/** Connections to instances, kept open between calls. */
export class ConnectionPool {
  private readonly connectFailures = new WeakSet<object>();
  private readonly agent: Agent;

  constructor(tls: TlsOptions | undefined, connectTimeoutMs: number) {
    const connect = buildConnector({ ...tls, timeout: connectTimeoutMs });
    this.agent = new Agent({
      connect: (options, done) =>
        connect(options, (...result) => {
          if (result[0]) this.connectFailures.add(result[0]);
          done(...result);
        }),
    });
  }

  /** A redirect that names the service goes to the same instance, and not to DNS. */
  passage(service: string, instanceOrigin: string, bodyTimeout: number): Passage {
    let requests = 0;
    const dispatch = (options: Dispatcher.DispatchOptions, handler: Dispatcher.DispatchHandler): boolean => {
      requests += 1;
      const namesService = requests > 1 && new URL(String(options.origin)).host === service;
      return this.agent.dispatch(
        {
          ...options,
          origin: namesService ? instanceOrigin : options.origin,
          headersTimeout: 0,
          bodyTimeout,
        },
        handler,
      );
    };
    return {
      // `fetch` uses nothing of a dispatcher but this method.
      dispatcher: { dispatch } as unknown as FetchDispatcher,
      wasUsed: () => requests > 0,
      // A second request follows a redirect, which means that the first was handled.
      neverReached: (error) =>
        requests === 1 && this.connectFailures.has((error as { cause?: object }).cause ?? {}),
    };
  }

  close(): Promise<void> {
    return this.agent.destroy();
  }
}
