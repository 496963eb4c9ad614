import { type Clock, MAX_TIMER_MS, type Timer } from '@rookery/support';
import type { SteeredAbsence, Steering } from '../providers/steering.js';

/**
 * What the registry lists, plus what it may have forgotten. A registry that was restarted or emptied
 * lists nothing until the instances register again, and they are healthy all the while. So what
 * vanishes without notice is kept for a grace period.
 */
export class GracePeriodList<Item> {
  private readonly items = new Map<string, Item>();
  private readonly expiries = new Map<string, Timer>();
  private steering: Steering | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly keyOf: (item: Item) => string,
    private readonly onChange: (items: Item[], steering: Steering | undefined) => void,
  ) {}

  replace(items: readonly Item[], absence: SteeredAbsence<Item> = {}): void {
    this.steering = absence.steering;
    const listed = new Map(items.map((item) => [this.keyOf(item), item]));
    for (const [key, item] of this.items) {
      if (listed.has(key)) continue;
      if (absence.hasLeft?.(item)) this.delete(key);
      else if (!this.expiries.has(key)) this.deleteAfter(key, absence.graceMsOf?.(item));
    }
    for (const [key, item] of listed) {
      this.stopExpiry(key);
      this.items.set(key, item);
    }
    this.onChange([...this.items.values()], this.steering);
  }

  close(): void {
    for (const key of this.expiries.keys()) this.stopExpiry(key);
  }

  private deleteAfter(key: string, graceMs: number | undefined): void {
    if (!graceMs) return this.delete(key);
    const expire = (): void => {
      this.delete(key);
      this.onChange([...this.items.values()], this.steering);
    };
    this.expiries.set(key, this.clock.after(Math.min(graceMs, MAX_TIMER_MS), expire, { ref: false }));
  }

  private delete(key: string): void {
    this.stopExpiry(key);
    this.items.delete(key);
  }

  private stopExpiry(key: string): void {
    this.expiries.get(key)?.cancel();
    this.expiries.delete(key);
  }
}
