import type { Clock } from '../../registry/clock.js';
import type { Stamp } from '../../registry/stamps.js';
import type { ClusterMember } from '../cluster.js';
import type { StreamMessage } from './stream-messages.js';

const LIVE_MS = 3000;
/** Two signs of life. A node that has missed them has probably stopped, so it is not asked for anything. */
const ANSWERING_MS = 1000;
/** Longer than it is listed, so that what it sent while this node was not reading still shows as a gap. */
const REMEMBERED_MS = 10 * 60_000;

/** What a node last said of itself. */
export interface Heard extends Pick<StreamMessage, 'name' | 'sequence' | 'backlog' | 'refilled' | 'isWhole'> {
  readonly node: string;
  readonly heardAt: number;
}

/** Such a node says neither whether it is whole nor that it has refilled, and tells no leases. */
export function isOlderRelease({ isWhole }: Heard): boolean {
  return isWhole === undefined;
}

/** The nodes that have been heard on the stream. */
export class Roster {
  private readonly nodes = new Map<string, Heard>();

  constructor(
    private readonly self: string,
    private readonly clock: Clock,
  ) {}

  get mayHaveWholeNode(): boolean {
    return this.othersWithin(LIVE_MS).some(({ isWhole }) => isWhole !== false);
  }

  /** The whole node that has run longest, and so knows the leases best. An older release comes last. */
  get senior(): Heard | undefined {
    const candidates = this.othersWithin(ANSWERING_MS).sort((left, right) => right.sequence - left.sequence);
    return candidates.find(({ isWhole }) => isWhole) ?? candidates.find(isOlderRelease);
  }

  get members(): ClusterMember[] {
    return this.othersWithin(LIVE_MS).map(({ name, backlog }) => ({
      name,
      backlog,
      kind: 'rookery',
      isSelf: false,
      isReachable: true,
    }));
  }

  /** Returns whether any of that node's messages were missed. */
  hear(node: string, { name, sequence, backlog, refilled, isWhole }: StreamMessage): boolean {
    const last = this.nodes.get(node);
    const now = this.clock.monotonicMs();
    if (!last)
      for (const [other, { heardAt }] of this.nodes)
        if (now - heardAt > REMEMBERED_MS) this.nodes.delete(other);
    this.nodes.set(node, { node, name, sequence, backlog, refilled, isWhole, heardAt: now });
    return last !== undefined && sequence !== last.sequence + 1;
  }

  silenceMsOf(node: string): number {
    return this.clock.monotonicMs() - (this.nodes.get(node)?.heardAt ?? -Infinity);
  }

  /** For a new connection, since Redis may have been rolled back after they said so. */
  forgetRefills(): void {
    for (const [node, heard] of this.nodes) this.nodes.set(node, { ...heard, refilled: undefined });
  }

  hasWholeRefilled(epoch: Stamp | undefined): boolean {
    return this.othersWithin(LIVE_MS).some(({ isWhole, refilled }) => isWhole && refilled === epoch);
  }

  haveAllRefilled(epoch: Stamp | undefined, { exceptOlderReleases = false } = {}): boolean {
    return this.othersWithin(LIVE_MS).every(
      (heard) => heard.refilled === epoch || (exceptOlderReleases && isOlderRelease(heard)),
    );
  }

  private othersWithin(ms: number): Heard[] {
    return [...this.nodes.values()].filter(({ node }) => node !== this.self && this.silenceMsOf(node) < ms);
  }
}
