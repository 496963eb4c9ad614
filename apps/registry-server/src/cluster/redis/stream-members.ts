import type { Clock } from '../../registry/clock.js';
import type { Stamp } from '../../registry/stamps.js';
import type { ClusterMember } from '../cluster.js';
import type { StreamMessage } from './stream-messages.js';

/** A node counts as running for this long after its last message. */
const LIVE_MS = 3000;
/** A node that has been silent for two keep-alives has probably stopped, so it is not asked for anything. */
const ANSWERING_MS = 1000;
/** A node is remembered for longer than it is listed, so that a gap in its messages still shows after an outage. */
const REMEMBERED_MS = 10 * 60_000;

/** What a node said of itself in its last message. */
interface Member extends Pick<StreamMessage, 'name' | 'sequence' | 'backlog' | 'refilled' | 'isWhole'> {
  readonly node: string;
  readonly heardAt: number;
}

/** A node of an older release says neither whether it is whole nor that it has refilled, and sends no leases. */
export function isOlderRelease({ isWhole }: Member): boolean {
  return isWhole === undefined;
}

/** The nodes that write to the stream, this one among them, and how far each has got. */
export class StreamMembers {
  private readonly nodes = new Map<string, Member>();

  constructor(
    private readonly self: string,
    private readonly clock: Clock,
  ) {}

  get mayHaveWholeNode(): boolean {
    return this.othersWithin(LIVE_MS).some(({ isWhole }) => isWhole !== false);
  }

  /** The whole node that has run longest, and so knows the leases best. A node of an older release comes last. */
  get leaseSource(): Member | undefined {
    const candidates = this.othersWithin(ANSWERING_MS).sort((left, right) => right.sequence - left.sequence);
    return candidates.find(({ isWhole }) => isWhole) ?? candidates.find(isOlderRelease);
  }

  /** Lists this node and the other running ones, by name. */
  listWith(self: Pick<Member, 'name' | 'backlog'>): ClusterMember[] {
    return [self, ...this.othersWithin(LIVE_MS)]
      .sort((left, right) => left.name.localeCompare(right.name))
      .map((member) => {
        const { name, backlog } = member;
        return { name, kind: 'rookery', isSelf: member === self, isReachable: true, backlog };
      });
  }

  /** Notes a node's message, and returns whether any of its earlier messages were missed. */
  record(node: string, { name, sequence, backlog, refilled, isWhole }: StreamMessage): boolean {
    const last = this.nodes.get(node);
    if (!last)
      for (const other of this.nodes.keys())
        if (this.silenceMsOf(other) > REMEMBERED_MS) this.nodes.delete(other);
    const heardAt = this.clock.monotonicMs();
    this.nodes.set(node, { node, name, sequence, backlog, refilled, isWhole, heardAt });
    return last !== undefined && sequence !== last.sequence + 1;
  }

  silenceMsOf(node: string): number {
    return this.clock.monotonicMs() - (this.nodes.get(node)?.heardAt ?? -Infinity);
  }

  /** A new connection calls this, since Redis may have been rolled back after the nodes said that they had refilled. */
  forgetRefills(): void {
    for (const [node, member] of this.nodes) this.nodes.set(node, { ...member, refilled: undefined });
  }

  hasWholeRefilled(epoch: Stamp | undefined): boolean {
    return this.othersWithin(LIVE_MS).some(({ isWhole, refilled }) => isWhole && refilled === epoch);
  }

  haveAllRefilled(epoch: Stamp | undefined, { exceptOlderReleases = false } = {}): boolean {
    return this.othersWithin(LIVE_MS).every(
      (member) => member.refilled === epoch || (exceptOlderReleases && isOlderRelease(member)),
    );
  }

  private othersWithin(ms: number): Member[] {
    return [...this.nodes.values()].filter(({ node }) => node !== this.self && this.silenceMsOf(node) < ms);
  }
}
