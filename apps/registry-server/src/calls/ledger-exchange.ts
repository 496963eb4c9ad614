import { Fields } from '@rookery/protocol';
import { Subject } from 'rxjs';
import type { Topic } from '../cluster/bulletins.js';
import { REPORT_INTERVAL_MS, Roster } from '../cluster/roster.js';
import type { HybridLogicalClock } from '../registry/hybrid-logical-clock.js';
import { readStamp } from '../registry/replica-codec.js';
import { nodeOf, type Stamp } from '../registry/stamps.js';
import { Block, MAX_BLOCK_BYTES, minuteOf } from './block.js';
import { KEEP_MINUTES, keyOf, type Ledger, type Ledgers, lengthOf } from './ledgers.js';
import type { Pacing } from './pacing.js';

/** Other topics share the message, so it must stay well within the limits between nodes. */
const BYTES_PER_BULLETIN = 2 ** 20;
/** A block is offered again if a node still lacks it after this long. */
const OFFER_AGAIN_MS = 2500;
/** Each node may have this many blocks on their way without any node being behind. */
const BLOCKS_IN_TRANSIT = 2;

/** What another node has said that it holds. */
interface Holdings {
  readonly at: Stamp;
  readonly floor: number;
  readonly demand: number;
  /** By `keyOf` the ledger. */
  readonly lengths: ReadonlyMap<string, Pick<Ledger, 'origin' | 'minute'> & { readonly length: number }>;
}

/**
 * Keeps the ledgers of all nodes alike. Each bulletin gives the lengths of the sender's ledgers, and the blocks that
 * another node has shown that it lacks. So a new block, a healed partition and a restarted node are all the same case.
 */
export class LedgerExchange {
  private readonly roster: Roster<Holdings>;
  private readonly changes = new Subject<void>();
  private readonly offeredAt = new WeakMap<Block, number>();
  private offer: object[] = [];

  readonly topic: Topic = {
    name: 'calls',
    version: 1,
    changes: this.changes,
    // Each tick sends a bulletin, and a repeat in between would send its blocks twice.
    repeatMs: 2 * REPORT_INTERVAL_MS,
    isEmpty: () => this.isIdle,
    write: () => this.write(),
    read: (bulletin) => this.read(bulletin),
  };

  constructor(
    private readonly hlc: HybridLogicalClock,
    private readonly ledgers: Ledgers,
    private readonly pacing: Pacing,
  ) {
    this.roster = new Roster(hlc);
  }

  get demandElsewhere(): number {
    return this.roster.reports.reduce((sum, { demand }) => sum + demand, 0);
  }

  /** Whether other nodes hold counts that this one is still to be given. */
  get isBehind(): boolean {
    const { ledgers } = this;
    const { reports } = this.roster;
    return reports.some(({ lengths }) => {
      let lacking = 0;
      for (const { origin, minute, length } of lengths.values())
        if (minute >= ledgers.floor) lacking += Math.max(0, length - lengthOf(ledgers.find(origin, minute)));
      return lacking > BLOCKS_IN_TRANSIT * reports.length;
    });
  }

  /**
   * Must be called every `REPORT_INTERVAL_MS`. A node that is stopping gets no second chance, and may not yet have heard
   * from a node that has just started. So it fills its last bulletin with blocks that no node is known to lack, too.
   */
  share({ isStopping }: { readonly isStopping: boolean }): void {
    this.roster.prune();
    const unasked = isStopping ? this.ledgers.all.reverse().flatMap(({ blocks }) => blocks) : [];
    const chosen: Block[] = [];
    let room = BYTES_PER_BULLETIN;
    const now = this.hlc.timeMs;
    for (const block of new Set([...this.lackedElsewhere(), ...unasked])) {
      const isOnItsWay = now - (this.offeredAt.get(block) ?? -Infinity) < OFFER_AGAIN_MS;
      if ((isOnItsWay && !isStopping) || block.bytes > MAX_BLOCK_BYTES) continue;
      if (block.bytes > room && chosen.length > 0) break;
      chosen.push(block);
      this.offeredAt.set(block, now);
      room -= block.bytes;
    }
    // A block is taken only after those before it.
    this.offer = chosen
      .sort((left, right) => left.place.first - right.place.first)
      .map((block) => block.write());
    if (!this.isIdle) this.changes.next();
  }

  /** A cluster in which no app reports sends nothing on this topic. */
  private get isIdle(): boolean {
    return this.ledgers.isEmpty && this.roster.reports.every(({ lengths }) => lengths.size === 0);
  }

  /** The latest minutes come first, as they are the ones that people look at. */
  private *lackedElsewhere(): Iterable<Block> {
    const { reports } = this.roster;
    for (const ledger of this.ledgers.all.reverse()) {
      const key = keyOf(ledger);
      const lengthAt = ({ lengths }: Holdings): number => lengths.get(key)?.length ?? 0;
      const shortest = Math.min(...reports.filter(({ floor }) => floor <= ledger.minute).map(lengthAt));
      const own = lengthOf(ledger);
      if (shortest >= own) continue;
      // One node gives a ledger: of those with the longest copy its origin, or else the first by name.
      const rankOf = (node: string): string => (node === ledger.origin ? '' : node);
      const isBetterSource = (other: Holdings): boolean =>
        lengthAt(other) > own ||
        (lengthAt(other) === own && rankOf(nodeOf(other.at)) < rankOf(this.hlc.node));
      if (!reports.some(isBetterSource)) yield* ledger.blocks.filter(({ place }) => place.end > shortest);
    }
  }

  private write(): object {
    const { floor, all } = this.ledgers;
    const byOrigin = new Map<string, { origin: string; fromMinute: number; lengths: number[] }>();
    for (const ledger of all) {
      const { origin, minute } = ledger;
      const held = byOrigin.get(origin) ?? { origin, fromMinute: minute, lengths: [] };
      while (held.fromMinute + held.lengths.length < minute) held.lengths.push(0);
      held.lengths.push(lengthOf(ledger));
      byOrigin.set(origin, held);
    }
    const demand = Math.round(this.pacing.demand);
    return { at: this.hlc.next(), floor, demand, ledgers: [...byOrigin.values()], blocks: this.offer };
  }

  private read(bulletin: Fields): void {
    const lengths = bulletin.list('ledgers').flatMap((value) => {
      const fields = Fields.of(value, 'ledger');
      const [origin = '', fromMinute = 0] = [fields.text('origin'), fields.long('fromMinute')];
      const held = fields.list('lengths').slice(0, 2 * KEEP_MINUTES);
      return held.map((length, index) => ({
        origin,
        minute: fromMinute + index,
        length: Number(length) || 0,
      }));
    });
    this.roster.accept({
      at: readStamp(bulletin, 'at'),
      floor: bulletin.long('floor') ?? 0,
      demand: bulletin.long('demand') ?? 0,
      lengths: new Map(lengths.map((held) => [keyOf(held), held])),
    });
    const nextMinute = minuteOf(this.hlc.timeMs) + 1;
    for (const block of bulletin.list('blocks').map((value) => Block.read(value)))
      if (block.minute <= nextMinute) this.ledgers.accept(block);
  }
}
