import { ENCODERS, hasSameNames } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import { gzipCoding } from './gzip-coding.js';
import { identityCoding } from './identity-coding.js';
import { PiecewiseEncoder } from './piecewise-encoder.js';
import { Rebuilt } from './rebuilt.js';
import { contentsOf, DELTA, type Resource, resourcesListing, type Source } from './resources.js';
import { type CachedReply, type Representation, representationKey, ResponseCache } from './response-cache.js';

interface CachedResource {
  readonly cachedAt: number;
  readonly replies: Map<string, Rebuilt<CachedReply>>;
}

/**
 * Encoded replies, invalidated by each write that they would show. Heartbeats invalidate nothing, so
 * replies also expire: that bounds the age of the `lastRenewalTimestamp` in them.
 */
export class ReadWriteTier extends ResponseCache {
  /** By name, oldest first. */
  private readonly cached: Readonly<Record<Resource['kind'], Map<string, CachedResource>>> = {
    all: new Map(),
    delta: new Map(),
    app: new Map(),
    vip: new Map(),
    svip: new Map(),
  };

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
      if (previous && !hasSameNames(previous.record, entry.record))
        for (const resource of resourcesListing(previous)) this.invalidate(resource);
    });
    // Other regions change only when they are polled, so there is little to gain from precision.
    for (const { deltaLog } of remote.values())
      deltaLog.updates.subscribe(() => this.dropCachedUntil(Infinity));
  }

  read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply> {
    const byName = this.cached[resource.kind];
    let cached = byName.get(resource.name);
    if (!cached)
      byName.set(resource.name, (cached = { cachedAt: this.clock.monotonicMs(), replies: new Map() }));

    const variant = representationKey(representation);
    let reply = cached.replies.get(variant);
    if (!reply) cached.replies.set(variant, (reply = this.replyFor(resource, representation)));
    return reply.read();
  }

  expire(): void {
    this.dropCachedUntil(this.clock.monotonicMs() - this.lifetimeMs);
  }

  private dropCachedUntil(time: number): void {
    for (const byName of Object.values(this.cached)) {
      for (const [name, { cachedAt }] of byName) {
        if (cachedAt > time) break;
        byName.delete(name);
      }
    }
  }

  private replyFor(
    resource: Resource,
    { format, detail, gzip, regions }: Representation,
  ): Rebuilt<CachedReply> {
    const encoder = ENCODERS[format][detail];
    const pieces = new PiecewiseEncoder(encoder, gzip ? gzipCoding : identityCoding);
    return new Rebuilt(() => {
      const { frame, entries } = contentsOf(
        resource,
        [this.local, ...regions.flatMap((name) => this.remote.get(name) ?? [])],
        encoder,
      );
      const isEmpty = entries.length === 0;
      // Callers can ask for any name, so a name that lists nothing must take no memory.
      if (isEmpty && resource.name !== '') this.cached[resource.kind].delete(resource.name);
      return pieces.encode(frame, entries).then((body) => ({ ...body, isEmpty }));
    });
  }

  private invalidate({ kind, name }: Resource): void {
    const cached = this.cached[kind].get(name);
    if (cached) for (const reply of cached.replies.values()) reply.invalidate();
  }
}
