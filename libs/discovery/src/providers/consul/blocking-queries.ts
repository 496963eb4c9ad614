import { RegistryError } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { jitteredMs } from '../../supervision/backoff.js';
import type { ConsulAgent, ConsulReply, ConsulRequest } from './consul-agent.js';

/** How long the agent may hold a query. This is also how soon a frozen agent is noticed. */
const WAIT_MS = 20_000;
/** Each waiting query holds a connection, and an agent allows 200 for all apps at one address. Further queries poll. */
const MAX_WAITING = 64;
const POLL_MS = 3000;
/** A query whose answer keeps changing is repeated at this rate, once it has used up its burst. */
const SPACING_MS = 250;
const BURST = 8;

export interface Answer {
  readonly reply: ConsulReply;
  /** There was no answer before, or the agent's history has started over. */
  readonly isFresh: boolean;
  /** This is the first answer, for which the query did not block. */
  readonly isFirst: boolean;
}

/** Follows Consul's rules for blocking queries. */
export class BlockingQueries {
  private waiting = 0;

  constructor(
    private readonly clock: Clock,
    private readonly agent: ConsulAgent,
  ) {}

  /** Yields the answer now, and again whenever it may have changed. The generator ends only by failing. */
  async *follow(request: ConsulRequest): AsyncGenerator<Answer, never> {
    let reply = await this.agent.read(request);
    let isFresh = true;
    let allowedAt = 0;
    for (let isFirst = true; ; isFirst = false) {
      yield { reply, isFresh, isFirst };
      const now = this.clock.monotonicMs();
      allowedAt = Math.max(allowedAt, now - BURST * SPACING_MS) + SPACING_MS;
      if (allowedAt > now) await this.clock.sleep(allowedAt - now, { signal: request.signal, ref: false });
      const before = indexOf(reply);
      reply = await this.next(request, reply);
      isFresh = indexOf(reply) < before;
    }
  }

  private async next(request: ConsulRequest, last: ConsulReply): Promise<ConsulReply> {
    // Queries for unknown services must not crowd out the queries for real ones.
    const limit = last.body.trim() === '[]' ? MAX_WAITING / 2 : MAX_WAITING;
    if (this.waiting >= limit || indexOf(last) === 0) {
      await this.clock.sleep(jitteredMs(POLL_MS), { signal: request.signal, ref: false });
      return this.agent.read(request);
    }
    this.waiting += 1;
    try {
      return await this.agent.wait(request, indexOf(last), WAIT_MS);
    } catch (error) {
      // The token may have been replaced and revoked while the query waited.
      if (error instanceof RegistryError && error.status === 403) return await this.agent.read(request);
      throw error;
    } finally {
      this.waiting -= 1;
    }
  }
}

/** Gives 0 if there is no index to wait on, as behind a proxy that drops the header. */
function indexOf({ headers }: ConsulReply): number {
  const index = Number(headers['x-consul-index']);
  return Number.isSafeInteger(index) ? Math.max(1, index) : 0;
}
