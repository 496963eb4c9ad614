import { type InstanceKey, keyText, type Ruling } from './entry.js';
import type { Stamp, StampClock } from './stamps.js';

/** A copy that outlasts this has an expired lease, and no node passes one of those on. */
const KEPT_MS = 60 * 60_000;
const MAX_KEPT = 50_000;

export interface Remnant extends InstanceKey {
  /** The tombstone. It stays if the instance registers again, to stop copies of its earlier life. */
  readonly cancelledAt?: Stamp | undefined;
  /** What an operator had said of an instance that this node has lost, and another may still have. */
  readonly ruling?: Ruling | undefined;
  /** The ruling outlived a restart, and applies when the instance next registers. */
  readonly isAwaited?: boolean;
  readonly since: Stamp;
}

/** What is remembered of instances that have left, for a bounded time. */
export class Remains {
  /** Roughly the oldest first. */
  private readonly remnants = new Map<string, Remnant>();

  constructor(private readonly stamps: StampClock) {}

  get(key: InstanceKey): Remnant | undefined {
    const remnant = this.remnants.size > 0 ? this.remnants.get(keyText(key)) : undefined;
    return remnant && this.isCurrent(remnant) ? remnant : undefined;
  }

  all(): Remnant[] {
    return [...this.remnants.values()].filter((remnant) => this.isCurrent(remnant));
  }

  set(remnant: Remnant): void {
    const text = keyText(remnant);
    this.remnants.delete(text);
    if (remnant.cancelledAt ?? remnant.ruling) this.remnants.set(text, remnant);
    this.prune();
  }

  prune(): void {
    for (const [text, remnant] of this.remnants) {
      if (this.remnants.size <= MAX_KEPT && this.isCurrent(remnant)) break;
      this.remnants.delete(text);
    }
  }

  private isCurrent({ since }: Remnant): boolean {
    return this.stamps.ageMs(since) < KEPT_MS;
  }
}
