import type { Clock } from '../registry/clock.js';
import { type InstanceKey, keyText } from '../registry/entry.js';
import { Interruption } from './interruption.js';
import type { DueCheck, Schedule } from './schedule.js';

/** A check that takes longer is slow. This is under a tick, so a check can be interrupted in the tick after it began. */
export const QUICK_MS = 80;
/** The queues other than `quick` may together use this share of the slots. The rest are kept for quick checks. */
const SHARE_OF_SLOW_QUEUES = 3 / 4;
/** The `hanging` queue may use this share of the slots, which leaves some for slow and newly hanging instances. */
const SHARE_OF_HANGING_QUEUE = 1 / 2;
/** When queues compete for a slot, each running check from the `hanging` queue counts as this many checks. */
const WEIGHT_OF_HANGING_QUEUE = 8;

/**
 * - `unanswered`: the instance's check was interrupted, or it timed out and the failure is not yet confirmed.
 * - `slow`: the instance's last check passed, but slowly.
 * - `hanging`: the instance's checks keep timing out.
 * - `quick`: every other instance. Only checks from this queue are ever interrupted.
 */
const QUEUE_NAMES = ['unanswered', 'slow', 'hanging', 'quick'] as const;
export type QueueName = (typeof QUEUE_NAMES)[number];

export interface Slot {
  readonly check: DueCheck;
  readonly queue: QueueName;
  /** This time is on the monotonic clock. */
  readonly takenAt: number;
  readonly interruption: Interruption;
}

interface Queue {
  /** The waiting checks, oldest first, with at most one for each instance. */
  readonly waiting: Map<string, DueCheck>;
  underWay: number;
}

/**
 * Shares a fixed number of slots among the checks that are due. A check that hangs keeps its slot until it times out,
 * so checks wait in separate queues, by how long they are expected to take, and no queue can crowd out another.
 */
export class CheckQueues {
  private readonly slots = new Map<string, Slot>();
  private readonly queues: Readonly<Record<QueueName, Queue>> = {
    unanswered: { waiting: new Map(), underWay: 0 },
    slow: { waiting: new Map(), underWay: 0 },
    hanging: { waiting: new Map(), underWay: 0 },
    quick: { waiting: new Map(), underWay: 0 },
  };

  constructor(
    private readonly clock: Clock,
    private readonly concurrency: number,
    private readonly schedule: Schedule,
    private readonly queueOf: (key: InstanceKey) => QueueName,
  ) {}

  isUnderWay(key: InstanceKey): boolean {
    return this.slots.has(keyText(key));
  }

  add(check: DueCheck, queue: QueueName): void {
    this.queues[queue].waiting.set(keyText(check.key), check);
  }

  /** Takes a check for which a slot is free, from the queue with the lowest load. */
  next(): [DueCheck, QueueName] | undefined {
    const { queues } = this;
    for (let due; queues.quick.waiting.size === 0 && (due = this.schedule.take());)
      this.add(due, this.queueOf(due.key));
    let chosen: QueueName | undefined;
    for (const queue of QUEUE_NAMES) {
      if (queues[queue].waiting.size === 0 || !this.hasRoom(queue)) continue;
      if (!chosen || this.loadOf(queue) < this.loadOf(chosen)) chosen = queue;
    }
    if (!chosen) return undefined;
    const { waiting } = queues[chosen];
    const [check] = waiting.values();
    if (check) waiting.delete(keyText(check.key));
    return check && [check, chosen];
  }

  occupy(check: DueCheck, queue: QueueName): Slot {
    const slot = { check, queue, takenAt: this.clock.monotonicMs(), interruption: new Interruption() };
    this.slots.set(keyText(check.key), slot);
    this.queues[queue].underWay += 1;
    return slot;
  }

  /** Returns how long the slot was held, in milliseconds. */
  release({ check, queue, takenAt }: Slot): number {
    this.slots.delete(keyText(check.key));
    this.queues[queue].underWay -= 1;
    return this.clock.monotonicMs() - takenAt;
  }

  /** If a quick check is waiting, interrupts the running checks from its queue that have turned out to be slow. */
  interruptOverdue(): void {
    if (this.queues.quick.waiting.size === 0) return;
    const overdueBefore = this.clock.monotonicMs() - QUICK_MS;
    for (const { queue, takenAt, interruption } of this.slots.values())
      if (queue === 'quick' && takenAt < overdueBefore) interruption.request();
  }

  private loadOf(queue: QueueName): number {
    return this.queues[queue].underWay * (queue === 'hanging' ? WEIGHT_OF_HANGING_QUEUE : 1);
  }

  private hasRoom(queue: QueueName): boolean {
    const { concurrency, queues, slots } = this;
    if (slots.size >= concurrency) return false;
    if (queue === 'hanging' && queues.hanging.underWay >= concurrency * SHARE_OF_HANGING_QUEUE) return false;
    return queue === 'quick' || slots.size - queues.quick.underWay < concurrency * SHARE_OF_SLOW_QUEUES;
  }
}
