import { ENCODERS, hasSameNames } from '@rookery/protocol';
import { recordBytes } from '../../common/record-bytes.js';
import type { Clock } from '../../registry/clock.js';
import type { Listed } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { hasLeft } from '../delta-log.js';
import type { CacheBudget } from './cache-budget.js';
import { identityCoding } from './content-coding.js';
import { gzipCoding } from './gzip-coding.js';
import { PiecewiseEncoder } from './piecewise-encoder.js';
import { contentsOf, DELTA, type Resource, resourcesListing, type Source } from './resources.js';
import {
  type CachedReply,
  REPLY_OVERHEAD_BYTES,
  type Representation,
  representationKey,
  ResponseCache,
} from './response-cache.js';
import { SingleFlightCache } from './single-flight-cache.js';

/** Trimming needs a sort, so each trim goes down to this share of the budget and makes room for many replies. */
const SHARE_AFTER_TRIM = 0.75;

/** One representation of one resource. */
interface Variant {
  readonly resource: Resource;
  readonly key: string;
  readonly reply: SingleFlightCache<CachedReply>;
  readonly pieces: PiecewiseEncoder;
  readAt: number;
  /** The memory that only this variant may keep alive: its reply, and records that are no longer listed. */
  bytes: number;
}

/** The variants of one resource, by `representationKey`. */
type CachedResource = Map<string, Variant>;

/**
 * Caches encoded replies, and invalidates a reply at each write that it would show. Heartbeats invalidate nothing, so a
 * reply's pieces also expire, which bounds the age of the `lastRenewalTimestamp` in them.
 */
export class ReadWriteTier extends ResponseCache {
  /** The cached resources, by kind and then by name. */
  private readonly cached: Readonly<Record<Resource['kind'], Map<string, CachedResource>>> = {
    all: new Map(),
    delta: new Map(),
    app: new Map(),
    vip: new Map(),
    svip: new Map(),
  };
  private readonly variants = new Set<Variant>();
  private bytes = 0;

  constructor(
    registry: Registry,
    private readonly local: Source,
    private readonly remote: ReadonlyMap<string, Source>,
    private readonly clock: Clock,
    private readonly lifetimeMs: number,
    private readonly budget: CacheBudget,
  ) {
    super();
    local.deltaLog.updates.subscribe(() => this.invalidate(DELTA));
    registry.changes.subscribe(({ entry, previous }) => {
      if (this.variants.size === 0) return;
      // A reply's pieces keep the replaced record until that reply is next read.
      const replacedBytes = previous ? recordBytes(previous.record) : 0;
      for (const resource of resourcesListing(previous ?? entry)) this.invalidate(resource, replacedBytes);
      if (previous && !hasSameNames(previous.record, entry.record))
        for (const resource of resourcesListing(entry)) this.invalidate(resource);
      this.invalidate(DELTA, replacedBytes);
      this.trim();
    });
    // Other regions change only when they are polled, so their changes simply clear the whole cache.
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

  /** A reply that is still being read keeps its younger pieces, so a large listing is not rebuilt from scratch. */
  expire(): void {
    const expiredAt = this.clock.monotonicMs() - this.lifetimeMs;
    for (const variant of this.variants) {
      if (variant.readAt <= expiredAt) this.drop(variant);
      else if (variant.pieces.hasExpired) variant.reply.invalidate();
    }
  }

  private clear(): void {
    for (const variant of this.variants) this.drop(variant);
  }

  /** If the cache is over its budget, drops the replies that have gone unread for longest. */
  private trim(): void {
    if (this.bytes <= this.budget.bytes) return;
    for (const variant of [...this.variants].sort((left, right) => left.readAt - right.readAt)) {
      this.drop(variant);
      if (this.bytes <= SHARE_AFTER_TRIM * this.budget.bytes) return;
    }
  }

  private drop(variant: Variant): void {
    if (!this.variants.delete(variant)) return;
    this.bytes -= variant.bytes;
    const { kind, name } = variant.resource;
    const cached = this.cached[kind].get(name);
    cached?.delete(variant.key);
    if (cached?.size === 0) this.cached[kind].delete(name);
  }

  private charge(variant: Variant, bytes: number): void {
    if (!this.variants.has(variant)) return;
    variant.bytes += bytes;
    this.bytes += bytes;
  }

  private variantFor(resource: Resource, representation: Representation): Variant {
    const { format, detail, gzip, regions } = representation;
    const encoder = ENCODERS[format][detail];
    const coding = gzip ? gzipCoding : identityCoding;
    const pieces = new PiecewiseEncoder(encoder, coding, this.clock, this.lifetimeMs);
    const otherRegions = regions.flatMap((name) => this.remote.get(name) ?? []);
    const reply = new SingleFlightCache<CachedReply>(() => {
      const { frame, entries } = contentsOf(resource, [this.local, ...otherRegions], encoder);
      const isEmpty = entries.length === 0;
      // Callers can ask for any name, so a name that lists nothing must take no memory.
      if (isEmpty && resource.name !== '') this.drop(variant);
      const keptBytes = REPLY_OVERHEAD_BYTES + (resource.kind === 'delta' ? departedBytesOf(entries) : 0);
      const bytesBefore = variant.bytes;
      return pieces.encode(frame, entries).then((body) => {
        this.charge(variant, keptBytes + body.length - bytesBefore);
        this.trim();
        return { ...body, isEmpty };
      });
    });
    const key = representationKey(representation);
    const variant: Variant = { resource, key, reply, pieces, readAt: 0, bytes: 0 };
    this.variants.add(variant);
    return variant;
  }

  private invalidate({ kind, name }: Resource, replacedBytes: number = 0): void {
    const cached = this.cached[kind].get(name);
    if (!cached) return;
    for (const variant of cached.values()) {
      variant.reply.invalidate();
      this.charge(variant, replacedBytes);
    }
  }
}

function departedBytesOf(entries: readonly Listed[]): number {
  return entries.reduce((sum, entry) => sum + (hasLeft(entry) ? recordBytes(entry.record) : 0), 0);
}
