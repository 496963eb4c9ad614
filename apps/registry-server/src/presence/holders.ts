import type { InstanceRecord } from '@rookery/protocol';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HolderKey } from './presence-report.js';

/** The way back to a holder's process. */
export interface HolderChannel {
  /** The instance as it is now listed, if it is. */
  show(record: InstanceRecord | undefined): void;
  /** Another holder has gone, and the record may be that one's. */
  vacated(): void;
  /** Ends the connection. */
  close(): void;
}

export interface Hold extends HolderKey {
  readonly channel: HolderChannel;
  /** When its probation ends, on the lease clock. Until then it shows that its process runs, and its loss shows nothing. */
  readonly countsFrom: number;
  /** It no longer keeps the instance listed, but its crash would still show. */
  isLeaving: boolean;
}

/** The holds on this node's own connections. */
export class Holders {
  private readonly byInstance = new Map<string, readonly Hold[]>();

  get isEmpty(): boolean {
    return this.byInstance.size === 0;
  }

  countPastProbation(now: number): number {
    return [...this.byInstance.values()].flat().filter(({ countsFrom }) => countsFrom <= now).length;
  }

  of(key: InstanceKey): readonly Hold[] {
    return (!this.isEmpty && this.byInstance.get(keyText(key))) || [];
  }

  find(key: HolderKey): Hold | undefined {
    return this.of(key).find(({ holder }) => holder === key.holder);
  }

  /** The instance's other holders, but for those that are leaving too. */
  stayingBesides(key: HolderKey): Hold[] {
    return this.of(key).filter(({ holder, isLeaving }) => holder !== key.holder && !isLeaving);
  }

  /** A holder's newest connection takes the place of its last, which may be dead with nobody knowing. */
  add(key: HolderKey, channel: HolderChannel, countsFrom: number): Hold {
    const replaced = this.find(key);
    if (replaced) this.remove(replaced);
    const hold = { ...key, channel, countsFrom, isLeaving: replaced?.isLeaving ?? false };
    this.byInstance.set(keyText(key), [...this.of(key), hold]);
    return hold;
  }

  /** Returns whether it still counted. */
  remove(hold: Hold): boolean {
    const holds = this.of(hold);
    if (!holds.includes(hold)) return false;
    const rest = holds.filter((other) => other !== hold);
    if (rest.length > 0) this.byInstance.set(keyText(hold), rest);
    else this.byInstance.delete(keyText(hold));
    return true;
  }
}
