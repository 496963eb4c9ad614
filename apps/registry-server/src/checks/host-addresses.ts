import { lookup } from 'node:dns/promises';
import type { Clock } from '../registry/clock.js';

const FRESH_MS = 30_000;
const RETENTION_MS = 10 * 60_000;
/** A look-up takes a thread from the pool that the disk and gzip also need, and keeps it while DNS is down. */
const MAX_LOOKUPS = 2;

export type LookUp = (name: string) => Promise<string[]>;

interface CachedName {
  addresses: readonly string[];
  /** This time is on the monotonic clock. */
  staleAt: number;
  refreshing: Promise<void> | undefined;
}

const systemLookUp: LookUp = async (name) =>
  (await lookup(name, { all: true })).map(({ address }) => address);

/** Caches the addresses of host names. A name that stops resolving, as a dead container's does, keeps its last ones. */
export class HostAddresses {
  private readonly known = new Map<string, CachedName>();
  private readonly waiting: (() => void)[] = [];
  private lookups = 0;

  constructor(
    private readonly clock: Clock,
    private readonly maxWaiting: number,
    private readonly lookUp: LookUp = systemLookUp,
  ) {}

  /** This never rejects, but it has no time limit beyond that of the system's resolver. */
  async of(name: string): Promise<readonly string[]> {
    const known = this.known.get(name) ?? { addresses: [], staleAt: -Infinity, refreshing: undefined };
    this.known.set(name, known);
    if (this.clock.monotonicMs() >= known.staleAt && this.waiting.length < this.maxWaiting)
      known.refreshing ??= this.refresh(name, known).finally(() => (known.refreshing = undefined));
    await known.refreshing;
    return known.addresses;
  }

  cachedOf(name: string): readonly string[] {
    return this.known.get(name)?.addresses ?? [];
  }

  /** Call this when a check of the host has failed, since the name may have moved to another address. */
  markStale(name: string): void {
    const known = this.known.get(name);
    if (known) known.staleAt = Math.min(known.staleAt, this.clock.monotonicMs());
  }

  prune(): void {
    const oldest = this.clock.monotonicMs() - RETENTION_MS;
    for (const [name, { staleAt, refreshing }] of this.known)
      if (staleAt < oldest && !refreshing) this.known.delete(name);
  }

  private async refresh(name: string, known: CachedName): Promise<void> {
    if (this.lookups < MAX_LOOKUPS) this.lookups += 1;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    known.addresses = await this.lookUp(name).catch(() => known.addresses);
    known.staleAt = this.clock.monotonicMs() + FRESH_MS;
    const next = this.waiting.shift();
    if (next) next();
    else this.lookups -= 1;
  }
}
