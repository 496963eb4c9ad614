import { type Clock, systemClock } from '@rookery/support';
import type { ServerTransport } from './server-transport.js';
import {
  RegistryError,
  type RegistryReply,
  type RegistryRequest,
  type RegistryTransport,
} from './transport.js';

const QUARANTINE_MS = 5 * 60_000;

/** Sends each request to the most preferred server that works. A server that has failed goes last for a while. */
export class FailoverTransport implements RegistryTransport {
  private readonly failedAt = new WeakMap<ServerTransport, number>();

  /** `servers` gives the servers in order of preference. */
  constructor(
    private readonly servers: () => Promise<readonly ServerTransport[]>,
    private readonly clock: Clock = systemClock,
  ) {}

  send<Result>(request: RegistryRequest, read: (reply: RegistryReply) => Result): Promise<Result> {
    return this.onFirstWorking((server) => server.send(request, read), request.signal);
  }

  async onFirstWorking<Result>(
    attempt: (server: ServerTransport) => Promise<Result>,
    signal: AbortSignal | undefined,
  ): Promise<Result> {
    const failures: RegistryError[] = [];
    for (const server of await this.inOrder()) {
      signal?.throwIfAborted();
      try {
        const result = await attempt(server);
        this.failedAt.delete(server);
        return result;
      } catch (error) {
        // A 400 is the request's fault, and no other server would take it.
        if (!(error instanceof RegistryError) || error.status === 400 || signal?.aborted) throw error;
        this.failedAt.set(server, this.clock.monotonicMs());
        failures.push(error);
      }
    }
    const status = failures.find((failure) => failure.status !== undefined)?.status;
    throw new RegistryError(failures.map(({ message }) => message).join('; '), status);
  }

  /** The servers, in the order in which a request would try them now. */
  async inOrder(): Promise<ServerTransport[]> {
    const servers = await this.servers();
    const quarantineBegan = this.clock.monotonicMs() - QUARANTINE_MS;
    const rank = (server: ServerTransport): number =>
      Math.max(this.failedAt.get(server) ?? -Infinity, quarantineBegan);
    return servers.toSorted((left, right) => rank(left) - rank(right));
  }
}
