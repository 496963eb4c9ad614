import type { ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { type Claimant, SendBudget } from '../common/send-budget.js';
import { CacheBudget } from './cache/cache-budget.js';

/** Bounds the listings that wait for slow readers, each of whom may keep a version that the cache has let go. */
@Injectable()
export class UnsentListings {
  private readonly budget: SendBudget;

  constructor(cacheBudget: CacheBudget) {
    this.budget = new SendBudget(() => cacheBudget.bytes);
  }

  /** Call it once `chunks` are written and the response is ended. */
  track(response: ServerResponse, chunks: readonly Buffer[]): void {
    if (response.writableLength === 0 || response.destroyed) return;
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
    budget.enforce();
  }
}
