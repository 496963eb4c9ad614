import type { Clock } from '../../registry/clock.js';
import type { CacheBudget } from './cache-budget.js';
import type { Resource } from './resources.js';
import {
  type CachedReply,
  REPLY_OVERHEAD_BYTES,
  type Representation,
  representationKey,
  ResponseCache,
} from './response-cache.js';

/** Serves each reply unchanged until the next update, whatever is written meanwhile, as Eureka does. */
export class ReadOnlyTier extends ResponseCache {
  private replies = new Map<string, CachedReply>();
  private bytes = 0;
  private updatedAt: number;

  constructor(
    private readonly below: ResponseCache,
    private readonly clock: Clock,
    private readonly updateIntervalMs: number,
    private readonly budget: CacheBudget,
  ) {
    super();
    this.updatedAt = clock.monotonicMs();
  }

  read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply> {
    const key = `${representationKey(representation)}:${resource.kind}:${resource.name}`;
    return this.replies.get(key) ?? this.load(key, resource, representation);
  }

  expire(): void {
    this.below.expire();
    const now = this.clock.monotonicMs();
    if (now - this.updatedAt < this.updateIntervalMs) return;
    this.updatedAt = now;
    this.replies = new Map();
    this.bytes = 0;
  }

  private async load(key: string, resource: Resource, representation: Representation): Promise<CachedReply> {
    const { replies } = this;
    const reply = await this.below.read(resource, representation);
    const bytes = this.bytes + REPLY_OVERHEAD_BYTES + reply.length;
    const isWanted =
      replies === this.replies && !replies.has(key) && (!reply.isEmpty || resource.name === '');
    // A reply that does not fit is read from the tier below each time, which only makes it fresher.
    if (isWanted && bytes <= this.budget.bytes) {
      replies.set(key, reply);
      this.bytes = bytes;
    }
    return reply;
  }
}
