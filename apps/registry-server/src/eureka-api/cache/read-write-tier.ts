import { ENCODERS } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import { gzipCoding } from './gzip-coding.js';
import { identityCoding } from './identity-coding.js';
import { PiecewiseEncoder } from './piecewise-encoder.js';
import { Rebuilt } from './rebuilt.js';
import { contentsOf, DELTA, type Resource, resourcesListing, type Source } from './resources.js';
import {
  type CachedReply,
  type Representation,
  representationKey,
  resourceKey,
  ResponseCache,
} from './response-cache.js';

interface CachedResource {
  readonly cachedAt: number;
  readonly replies: Map<string, Rebuilt<CachedReply>>;
}

/**
 * Encoded replies, invalidated by each write that they would show. Heartbeats invalidate nothing, so
 * replies also expire: that bounds the age of the `lastRenewalTimestamp` in them.
 */
export class ReadWriteTier extends ResponseCache {
  /** Oldest first. */
  private readonly cached = new Map<string, CachedResource>();

  constructor(
    registry: Registry,
    private readonly local: Source,
    private readonly remote: ReadonlyMap<string, Source>,
    private readonly clock: Clock,
    private readonly lifetimeMs: number,
  ) {
    super();
    local.deltaLog.updates.subscribe(() => this.invalidate(DELTA));
    registry.changes.subscribe(({ entry, previous }) => {
      for (const resource of resourcesListing(entry)) this.invalidate(resource);
      if (previous) for (const resource of resourcesListing(previous)) this.invalidate(resource);
    });
    // Other regions change only when they are polled, so there is little to gain from precision.
    for (const { deltaLog } of remote.values()) deltaLog.updates.subscribe(() => this.cached.clear());
  }

  read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply> {
    const key = resourceKey(resource);
    let cached = this.cached.get(key);
    if (!cached) this.cached.set(key, (cached = { cachedAt: this.clock.monotonicMs(), replies: new Map() }));

    const variant = representationKey(representation);
    let reply = cached.replies.get(variant);
    if (!reply) cached.replies.set(variant, (reply = this.replyFor(resource, representation)));
    return reply.read();
  }

  expire(): void {
    const oldestKept = this.clock.monotonicMs() - this.lifetimeMs;
    for (const [key, { cachedAt }] of this.cached) {
      if (cachedAt > oldestKept) break;
      this.cached.delete(key);
    }
  }

  private replyFor(
    resource: Resource,
    { format, detail, gzip, regions }: Representation,
  ): Rebuilt<CachedReply> {
    const encoder = ENCODERS[format][detail];
    const pieces = new PiecewiseEncoder(encoder, gzip ? gzipCoding : identityCoding);
    return new Rebuilt(async () => {
      const { frame, entries } = contentsOf(
        resource,
        [this.local, ...regions.flatMap((name) => this.remote.get(name) ?? [])],
        encoder,
      );
      const isEmpty = entries.length === 0;
      // Callers can ask for any name, so a name that lists nothing must take no memory.
      if (isEmpty && resource.name !== '') this.forget(resource);
      return { ...(await pieces.encode(frame, entries)), isEmpty };
    });
  }

  private invalidate(resource: Resource): void {
    const cached = this.cached.get(resourceKey(resource));
    if (cached) for (const reply of cached.replies.values()) reply.invalidate();
  }

  private forget(resource: Resource): void {
    this.cached.delete(resourceKey(resource));
  }
}
