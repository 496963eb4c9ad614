import { setTimeout as delay } from 'node:timers/promises';
import { RegistryError } from '@rookery/protocol';
import { jitteredMs } from '../../supervision/backoff.js';
import type { ConsulAgent, ConsulReply, ConsulRequest } from './consul-agent.js';

/** Also how soon a frozen agent is noticed. */
const WAIT_MS = 20_000;
/** Each holds a connection, and an agent gives 200 to all the apps at one address. Further queries poll. */
const MAX_WAITING = 64;
const POLL_MS = 3000;
/** A query that keeps changing is asked so often, after a burst. */
const SPACING_MS = 250;
const BURST = 8;

export interface Answer {
  readonly reply: ConsulReply;
  /** There was no answer before, or the agent's history has started over. */
  readonly isFresh: boolean;
  /** It is the first, which did not block. */
  readonly isFirst: boolean;
}

/** Follows Consul's rules for blocking queries. */
export class BlockingQueries {
  private waiting = 0;

  constructor(private readonly agent: ConsulAgent) {}

  /** Gives the answer now, and again whenever it may have changed. It ends only by failing. */
  async *follow(request: ConsulRequest): AsyncGenerator<Answer, never> {
    let reply = await this.agent.read(request);
    let isFresh = true;
    let allowedAt = 0;
    for (let isFirst = true; ; isFirst = false) {
      yield { reply, isFresh, isFirst };
      allowedAt = Math.max(allowedAt, performance.now() - BURST * SPACING_MS) + SPACING_MS;
      if (allowedAt > performance.now()) await pause(allowedAt - performance.now(), request.signal);
      const before = indexOf(reply);
      reply = await this.next(request, reply);
      isFresh = indexOf(reply) < before;
    }
  }

  private async next(request: ConsulRequest, last: ConsulReply): Promise<ConsulReply> {
    // Names that name nothing must not crowd out those that do.
    const limit = last.body.trim() === '[]' ? MAX_WAITING / 2 : MAX_WAITING;
    if (this.waiting >= limit || indexOf(last) === 0) {
      await pause(jitteredMs(POLL_MS), request.signal);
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

/** 0 if there is none to wait on, as behind a proxy that drops the header. */
function indexOf({ headers }: ConsulReply): number {
  const index = Number(headers['x-consul-index']);
  return Number.isSafeInteger(index) ? Math.max(1, index) : 0;
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return delay(ms, undefined, { signal, ref: false });
}
