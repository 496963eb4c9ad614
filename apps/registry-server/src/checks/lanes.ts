import type { Clock } from '../registry/clock.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import { Interruption } from './interruption.js';
import type { Turn } from './schedule.js';

/** A check that takes longer is slow. It is under a tick, so that one that began in a tick can give way in the next. */
export const QUICK_MS = 80;
/** Of the slots. The rest are kept for quick checks. */
const SHARE_OF_SLOW_LANES = 3 / 4;
/** Of the slots. An instance that is slow, or has just begun to hang, then finds one free. */
const SHARE_OF_HANGING_LANE = 1 / 2;
/** Where lanes compete for a slot, a check of what is known to hang counts as so many. */
const WEIGHT_OF_HANGING_LANE = 8;

/**
 * - `unanswered`: its check was interrupted, or timed out and is yet to be confirmed.
 * - `slow`: its last check passed, but slowly.
 * - `hanging`: its checks keep timing out.
 * - `quick`: any other. Only these checks are ever interrupted.
 */
const LANES = ['unanswered', 'slow', 'hanging', 'quick'] as const;
export type Lane = (typeof LANES)[number];

export interface Slot {
  readonly turn: Turn;
  readonly lane: Lane;
  /** On the monotonic clock. */
  readonly takenAt: number;
  readonly interruption: Interruption;
}

interface Queue {
  /** Oldest first, and each instance once. */
  readonly waiting: Map<string, Turn>;
  underWay: number;
}

/**
 * Shares a fixed number of slots among the checks that are due. A check that hangs holds its slot until it times out,
 * so instances wait in lanes by how long their checks take, and no lane can crowd out another.
 */
export class Lanes {
  private readonly slots = new Map<string, Slot>();
  private readonly queues: Readonly<Record<Lane, Queue>> = {
    unanswered: { waiting: new Map(), underWay: 0 },
    slow: { waiting: new Map(), underWay: 0 },
    hanging: { waiting: new Map(), underWay: 0 },
    quick: { waiting: new Map(), underWay: 0 },
  };

  constructor(
    private readonly clock: Clock,
    private readonly concurrency: number,
    private readonly takeDue: () => Turn | undefined,
    private readonly laneOf: (key: InstanceKey) => Lane,
  ) {}

  isUnderWay(key: InstanceKey): boolean {
    return this.slots.has(keyText(key));
  }

  add(turn: Turn, lane: Lane): void {
    this.queues[lane].waiting.set(keyText(turn.key), turn);
  }

  /** A turn that there is a slot for, from the lane that has the fewest checks under way. */
  next(): [Turn, Lane] | undefined {
    const { queues } = this;
    for (let due; queues.quick.waiting.size === 0 && (due = this.takeDue());)
      this.add(due, this.laneOf(due.key));
    let chosen: Lane | undefined;
    for (const lane of LANES) {
      if (queues[lane].waiting.size === 0 || !this.hasRoom(lane)) continue;
      if (!chosen || this.loadOf(lane) < this.loadOf(chosen)) chosen = lane;
    }
    if (!chosen) return undefined;
    const { waiting } = queues[chosen];
    const [turn] = waiting.values();
    if (turn) waiting.delete(keyText(turn.key));
    return turn && [turn, chosen];
  }

  occupy(turn: Turn, lane: Lane): Slot {
    const slot = { turn, lane, takenAt: this.clock.monotonicMs(), interruption: new Interruption() };
    this.slots.set(keyText(turn.key), slot);
    this.queues[lane].underWay += 1;
    return slot;
  }

  /** Returns how long the slot was held, in milliseconds. */
  release({ turn, lane, takenAt }: Slot): number {
    this.slots.delete(keyText(turn.key));
    this.queues[lane].underWay -= 1;
    return this.clock.monotonicMs() - takenAt;
  }

  /** If a quick check is kept waiting, interrupts those in its lane that have turned out not to be quick. */
  makeRoom(): void {
    if (this.queues.quick.waiting.size === 0) return;
    const overdueBefore = this.clock.monotonicMs() - QUICK_MS;
    for (const { lane, takenAt, interruption } of this.slots.values())
      if (lane === 'quick' && takenAt < overdueBefore) interruption.request();
  }

  private loadOf(lane: Lane): number {
    return this.queues[lane].underWay * (lane === 'hanging' ? WEIGHT_OF_HANGING_LANE : 1);
  }

  private hasRoom(lane: Lane): boolean {
    const { concurrency, queues, slots } = this;
    if (slots.size >= concurrency) return false;
    if (lane === 'hanging' && queues.hanging.underWay >= concurrency * SHARE_OF_HANGING_LANE) return false;
    return lane === 'quick' || slots.size - queues.quick.underWay < concurrency * SHARE_OF_SLOW_LANES;
  }
}
