import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { InconclusiveLoss } from './presence-report.js';

/** A caller may notice a crash this much sooner than a busy node does. */
const EARLIER_MS = 1000;
/** A caller's word is kept for this long beyond the grace period, as the loss may be reported by another node. */
const KEEP_MS = 10_000;

/** The instances to which callers say that they cannot connect. There is at most one note for each that is registered. */
export class FailedConnects {
  /** The time of the latest failure, by the hybrid clock. */
  private readonly failedAt = new Map<string, number>();

  constructor(
    private readonly registry: Registry,
    private readonly graceMs: number,
  ) {}

  get isEmpty(): boolean {
    return this.failedAt.size === 0;
  }

  note(key: InstanceKey, agoMs: number): void {
    if (!this.registry.find(key)) return;
    const text = keyText(key);
    this.failedAt.set(text, Math.max(this.failedAt.get(text) ?? 0, this.registry.hlc.timeMs - agoMs));
  }

  /** Whether a caller has failed to connect to the instance since its connection was lost. */
  isSince(loss: InconclusiveLoss): boolean {
    const { hlc } = this.registry;
    const failedAgoMs = hlc.timeMs - (this.failedAt.get(keyText(loss)) ?? -Infinity);
    return failedAgoMs <= hlc.ageMs(loss.since) + EARLIER_MS;
  }

  prune(): void {
    const oldest = this.registry.hlc.timeMs - this.graceMs - KEEP_MS;
    for (const [text, at] of this.failedAt) if (at < oldest) this.failedAt.delete(text);
  }
}
