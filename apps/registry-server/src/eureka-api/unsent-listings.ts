import type { ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type Claimant, SendBudget } from '../common/send-budget.js';
import { CacheBudget } from './cache/cache-budget.js';
import type { EncodedBody } from './cache/piecewise-encoder.js';

/** Limits the memory of listings that wait for slow readers. Each reader may keep a version that the cache dropped. */
@Injectable()
export class UnsentListings {
  private readonly budget: SendBudget;
  /**
   * The listings that fit the budget even if they share no chunk. Their chunks are not claimed one by one, because
   * thousands of claims for each large listing would fill the old generation, and full collections delay heartbeats.
   */
  private readonly unclaimed = new Map<ServerResponse, EncodedBody>();
  private unclaimedChunks = 0;
  private unclaimedBytes = 0;

  constructor(cacheBudget: CacheBudget) {
    this.budget = new SendBudget(() => cacheBudget.bytes);
  }

  /** Call this once `body` has been written and the response has been ended. */
  track(response: ServerResponse, body: EncodedBody): void {
    if (response.writableLength === 0 || response.destroyed) return;
    this.unclaimed.set(response, body);
    this.unclaimedChunks += body.chunks.length;
    this.unclaimedBytes += body.length;
    response.once('close', () => this.dropUnclaimed(response));
    if (this.budget.hasRoomFor(this.unclaimedChunks, this.unclaimedBytes)) return;

    for (const [waiting, { chunks }] of this.unclaimed) {
      this.dropUnclaimed(waiting);
      this.claim(waiting, chunks);
    }
    this.budget.enforce();
  }

  private dropUnclaimed(response: ServerResponse): void {
    const body = this.unclaimed.get(response);
    if (!body) return;
    this.unclaimed.delete(response);
    this.unclaimedChunks -= body.chunks.length;
    this.unclaimedBytes -= body.length;
  }

  private claim(response: ServerResponse, chunks: readonly Buffer[]): void {
    const { budget } = this;
    let claimed = chunks;
    const release = (): void => {
      budget.release(claimed);
      budget.forget(reader);
      claimed = [];
    };
    const reader: Claimant = {
      cutOff: (): void => {
        response.destroy();
        release();
      },
    };
    for (const chunk of chunks) budget.claim(reader, chunk, chunk.length);
    response.once('close', release);
  }
}
