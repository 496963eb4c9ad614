import type { Clock } from '../registry/clock.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Stamp } from '../registry/stamps.js';

/** More than two readings of the clocks lie apart, and less than a restart takes. */
const TOLERANCE_MS = 100;

/** One moment on both clocks, from which the next run works out the hybrid time. */
export interface Anchor {
  readonly clock: Stamp;
  /** The wall clock at the moment of `clock`. */
  readonly savedAt: number;
}

export function anchorOf(hlc: HybridLogicalClock, clock: Clock): Anchor {
  return { clock: hlc.next(), savedAt: clock.wallMs() };
}

/** Tells when the anchor on disk no longer holds, because either clock has jumped. */
export class SavedAnchor {
  private savedLeadMs: number | undefined;

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly clock: Clock,
  ) {}

  get hasSlipped(): boolean {
    return this.savedLeadMs !== undefined && Math.abs(this.leadMs() - this.savedLeadMs) > TOLERANCE_MS;
  }

  /** The anchor to save now. */
  renew(): Anchor {
    this.savedLeadMs = this.leadMs();
    return anchorOf(this.hlc, this.clock);
  }

  private leadMs(): number {
    return this.hlc.timeMs - this.clock.wallMs();
  }
}
