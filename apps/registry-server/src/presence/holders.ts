import type { InstanceRecord } from '@rookery/protocol';
import { type InstanceKey, keyText } from '../registry/entry.js';
import type { HolderKey } from './presence-report.js';

/** Sends events to a holder, over its change stream. */
export interface HolderChannel {
  /** Sends the instance as it is now listed, or `undefined` if it is not listed. */
  show(record: InstanceRecord | undefined): void;
  /** Says that another holder has gone, and that the listed record may be that holder's. */
  vacated(): void;
  /** Ends the connection. */
  close(): void;
}

export interface Hold extends HolderKey {
  readonly channel: HolderChannel;
  /** When probation ends, on the lease clock. Until then the hold shows a running process, but its loss is ignored. */
  readonly countsFrom: number;
  /** A leaving holder does not keep the instance listed, but its crash still counts as a lost connection. */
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

  /** Returns the instance's other holders, except for those that are leaving too. */
  stayingBesides(key: HolderKey): Hold[] {
    return this.of(key).filter(({ holder, isLeaving }) => holder !== key.holder && !isLeaving);
  }

  /** A holder's newest connection replaces its previous one, which may have died unnoticed. */
  add(key: HolderKey, channel: HolderChannel, countsFrom: number): Hold {
    const replaced = this.find(key);
    if (replaced) this.remove(replaced);
    const hold = { ...key, channel, countsFrom, isLeaving: replaced?.isLeaving ?? false };
    this.byInstance.set(keyText(key), [...this.of(key), hold]);
    return hold;
  }

  /** Returns `false` if the hold had already been removed or replaced. */
  remove(hold: Hold): boolean {
    const holds = this.of(hold);
    if (!holds.includes(hold)) return false;
    const rest = holds.filter((other) => other !== hold);
    if (rest.length > 0) this.byInstance.set(keyText(hold), rest);
    else this.byInstance.delete(keyText(hold));
    return true;
  }
}
