import type { Clock } from '../../registry/clock.js';
import type { Stamp } from '../../registry/stamps.js';
import type { ClusterMember } from '../cluster.js';
import type { StreamMessage } from './stream-messages.js';

const LIVE_MS = 3000;
/** Longer than it is listed, so that what it sent while this node was not reading still shows as a gap. */
const REMEMBERED_MS = 10 * 60_000;

/** The nodes that have been heard on the stream. */
export class Roster {
  private readonly nodes = new Map<
    string,
    Pick<StreamMessage, 'name' | 'sequence' | 'backlog' | 'refilled'> & { heardAt: number }
  >();

  constructor(private readonly clock: Clock) {}

  /** Returns whether any of that node's messages were missed. */
  hear(node: string, { name, sequence, backlog, refilled }: StreamMessage): boolean {
    const last = this.nodes.get(node);
    const now = this.clock.monotonicMs();
    if (!last)
      for (const [other, { heardAt }] of this.nodes)
        if (now - heardAt > REMEMBERED_MS) this.nodes.delete(other);
    this.nodes.set(node, { name, sequence, backlog, refilled, heardAt: now });
    return last !== undefined && sequence !== last.sequence + 1;
  }

  silenceMsOf(node: string): number {
    return this.clock.monotonicMs() - (this.nodes.get(node)?.heardAt ?? -Infinity);
  }

  haveAllRefilled(epoch: Stamp | undefined): boolean {
    return [...this.nodes].every(
      ([node, { refilled }]) => refilled === epoch || this.silenceMsOf(node) >= LIVE_MS,
    );
  }

  liveBesides(self: string): ClusterMember[] {
    return [...this.nodes]
      .filter(([node]) => node !== self && this.silenceMsOf(node) < LIVE_MS)
      .map(([, { name, backlog }]): ClusterMember => ({
        name,
        backlog,
        kind: 'rookery',
        isSelf: false,
        isReachable: true,
      }));
  }
}
