import type { Clock } from '../registry/clock.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Stamp } from '../registry/stamps.js';

/** This is more than the time between reading the two clocks, and less than a restart takes. */
const TOLERANCE_MS = 100;

/** One moment on both the hybrid clock and the wall clock. The next run derives its hybrid time from it. */
export interface Anchor {
  readonly clock: Stamp;
  /** The wall clock at the moment of `clock`. */
  readonly savedAt: number;
}

export function anchorOf(hlc: HybridLogicalClock, clock: Clock): Anchor {
  return { clock: hlc.next(), savedAt: clock.wallMs() };
}

/** Detects when the anchor on disk has become wrong, because the hybrid clock or the wall clock has jumped. */
export class SavedAnchor {
  private savedLeadMs: number | undefined;

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly clock: Clock,
  ) {}

  get hasDrifted(): boolean {
    return this.savedLeadMs !== undefined && Math.abs(this.leadMs() - this.savedLeadMs) > TOLERANCE_MS;
  }

  /** Returns a new anchor, which the caller must save. */
  renew(): Anchor {
    this.savedLeadMs = this.leadMs();
    return anchorOf(this.hlc, this.clock);
  }

  private leadMs(): number {
    return this.hlc.timeMs - this.clock.wallMs();
  }
}
