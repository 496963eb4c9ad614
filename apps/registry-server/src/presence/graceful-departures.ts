import { keyText } from '../registry/entry.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Stamp } from '../registry/stamps.js';
import type { Departure, HolderKey } from './presence-report.js';

const ANNOUNCED_MS = 1000;
const MAX_ANNOUNCED = 1000;
/** A cancel is remembered for longer than a proxy may delay a request, so that a late registration is refused. */
const REMEMBERED_MS = 2 * 60_000;
const MAX_REMEMBERED = 50_000;

/** Tracks the holders that have said that they leave. Each is reported for a moment, and cancels are kept longer. */
export class GracefulDepartures {
  /** In both collections the oldest is first. */
  private announced: Departure[] = [];
  private readonly cancelled = new Map<string, Stamp>();

  constructor(private readonly hlc: HybridLogicalClock) {}

  get departures(): readonly Departure[] {
    return this.announced;
  }

  announce({ app, id, holder }: HolderKey, state: 'leaving' | 'cancelled'): Departure {
    const departure = { app, id, holder, state, since: this.hlc.next() };
    if (this.announced.push(departure) > MAX_ANNOUNCED) this.announced.shift();
    return departure;
  }

  rememberCancel(departure: Departure): void {
    this.cancelled.set(holderText(departure), departure.since);
  }

  hasCancelled(key: HolderKey): boolean {
    return this.cancelled.has(holderText(key));
  }

  prune(): void {
    this.announced = this.announced.filter(({ since }) => this.hlc.ageMs(since) < ANNOUNCED_MS);
    for (const [text, since] of this.cancelled) {
      if (this.cancelled.size <= MAX_REMEMBERED && this.hlc.ageMs(since) < REMEMBERED_MS) break;
      this.cancelled.delete(text);
    }
  }
}

function holderText(key: HolderKey): string {
  return `${key.holder}\0${keyText(key)}`;
}
