import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import type { Stamp } from '../registry/stamps.js';

/** Losses within this time count as one event. */
const TOGETHER_MS = 1000;
/** As in self-preservation, losses point at the path if there are this many, and they exceed this share of all. */
const MANY = 5;
const MANY_SHARE = 0.15;

interface Path {
  /** When each change stream that is still open was opened, the oldest first. */
  readonly connections: Set<Stamp>;
  holders: number;
  /** The times of the recent losses on this path, the oldest first. */
  readonly losses: number[];
}

/**
 * Tells a failure of the network path to this node from a crash, though both only close connections. Each proxy is one
 * path, and all direct connections together are another.
 */
export class NetworkPaths {
  private readonly paths = new Map<string | undefined, Path>();

  constructor(private readonly hlc: HybridLogicalClock) {}

  /** Notes a new connection, and returns the function to call when it has closed. */
  open(proxy: string | undefined, { isHolder }: { isHolder: boolean }): () => void {
    const path = this.paths.get(proxy) ?? { connections: new Set(), holders: 0, losses: [] };
    const openedAt = this.hlc.next();
    this.paths.set(proxy, path);
    path.connections.add(openedAt);
    if (isHolder) path.holders += 1;
    return () => {
      if (path.connections.delete(openedAt) && isHolder) path.holders -= 1;
    };
  }

  /** Counts a loss, and returns whether so many have come together that the path is the likelier cause. */
  countLoss(proxy: string | undefined, now: number): boolean {
    const path = this.paths.get(proxy);
    if (!path) return false;
    const lost = path.losses.push(now) - dropOld(path.losses, now);
    const kept = path.holders;
    return (lost > 1 && lost > kept) || (lost >= MANY && lost > MANY_SHARE * (lost + kept));
  }

  /** Whether a connection through the proxy is older than `since`, which shows that the proxy did not restart then. */
  hasOutlived(proxy: string, since: Stamp): boolean {
    const [oldest] = this.paths.get(proxy)?.connections ?? [];
    return oldest !== undefined && oldest < since;
  }

  prune(now: number): void {
    for (const [proxy, { connections, losses }] of this.paths) {
      dropOld(losses, now);
      if (connections.size + losses.length === 0) this.paths.delete(proxy);
    }
  }
}

/** Drops the losses that are no longer recent, and returns their number. */
function dropOld(losses: number[], now: number): number {
  const firstRecent = losses.findIndex((at) => now - at <= TOGETHER_MS);
  return losses.splice(0, firstRecent < 0 ? losses.length : firstRecent).length;
}
