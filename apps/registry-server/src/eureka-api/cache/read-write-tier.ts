import { ENCODERS, hasSameNames } from '@rookery/protocol';
import type { Clock } from '../../registry/clock.js';
import type { Registry } from '../../registry/registry.js';
import { gzipCoding } from './gzip-coding.js';
import { identityCoding } from './identity-coding.js';
import { PiecewiseEncoder } from './piecewise-encoder.js';
import { contentsOf, DELTA, type Resource, resourcesListing, type Source } from './resources.js';
import { type CachedReply, type Representation, representationKey, ResponseCache } from './response-cache.js';
import { SingleFlightCache } from './single-flight-cache.js';

interface Variant {
  readonly reply: SingleFlightCache<CachedReply>;
  readonly pieces: PiecewiseEncoder;
  readAt: number;
}

/** By representation. */
type CachedResource = Map<string, Variant>;

/**
 * Encoded replies, invalidated by each write that they would show. Heartbeats invalidate nothing, so
 * their pieces also expire: that bounds the age of the `lastRenewalTimestamp` in them.
 */
export class ReadWriteTier extends ResponseCache {
  /** By name. */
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
    for (const { deltaLog } of remote.values()) deltaLog.updates.subscribe(() => this.clear());
  }

  read(resource: Resource, representation: Representation): CachedReply | Promise<CachedReply> {
    const byName = this.cached[resource.kind];
    let cached = byName.get(resource.name);
    if (!cached) byName.set(resource.name, (cached = new Map<string, Variant>()));

    const key = representationKey(representation);
    let variant = cached.get(key);
    if (!variant) cached.set(key, (variant = this.variantFor(resource, representation)));
    variant.readAt = this.clock.monotonicMs();
    return variant.reply.read();
  }

  /** What is still being read keeps its younger pieces, so a large listing is not built from nothing again. */
  expire(): void {
    const expiredAt = this.clock.monotonicMs() - this.lifetimeMs;
    for (const byName of Object.values(this.cached)) {
      for (const [name, cached] of byName) {
        for (const [key, { reply, pieces, readAt }] of cached) {
          if (readAt <= expiredAt) cached.delete(key);
          else if (pieces.hasExpired) reply.invalidate();
        }
        if (cached.size === 0) byName.delete(name);
      }
    }
  }

  private clear(): void {
    for (const byName of Object.values(this.cached)) byName.clear();
  }

  private variantFor(resource: Resource, { format, detail, gzip, regions }: Representation): Variant {
    const encoder = ENCODERS[format][detail];
    const pieces = new PiecewiseEncoder(
      encoder,
      gzip ? gzipCoding : identityCoding,
      this.clock,
      this.lifetimeMs,
    );
    const reply = new SingleFlightCache(() => {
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
    return { reply, pieces, readAt: 0 };
  }

  private invalidate({ kind, name }: Resource): void {
    const cached = this.cached[kind].get(name);
    if (cached) for (const { reply } of cached.values()) reply.invalidate();
  }
}
