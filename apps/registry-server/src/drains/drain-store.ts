import { Injectable } from '@nestjs/common';
import { type Observable, Subject } from 'rxjs';
import { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import { describeGroup, type Drain, type Group } from './drain.js';

/** This many ended drains are remembered. A node that returns with a drain that the others forgot brings it back. */
const ENDED_KEPT = 200;

export type Terms = Pick<Drain, 'reason' | 'by' | 'expiresAtMs'>;

/** All drains of the cluster. Between two versions of a drain, an ended one wins, and otherwise the later one. */
@Injectable()
export class DrainStore {
  private readonly bySince = new Map<Stamp, Drain>();
  private readonly feed = new Subject<void>();

  readonly changes: Observable<void> = this.feed.asObservable();
  /** The drains that have not ended, oldest first. */
  active: readonly Drain[] = [];

  constructor(private readonly registry: Registry) {}

  get all(): Drain[] {
    return [...this.bySince.values()];
  }

  find(since: Stamp): Drain | undefined {
    return this.bySince.get(since);
  }

  /** A group has several active drains if two nodes each began one at the same time. */
  activeFor(group: Group): Drain[] {
    return this.active.filter((drain) => describeGroup(drain.group) === describeGroup(group));
  }

  /** Begins a drain of the group. If the group is already drained, its drains get the new terms instead. */
  begin(group: Group, terms: Terms): void {
    const at = this.registry.hlc.next();
    const running = this.activeFor(group);
    this.merge(
      (running.length > 0 ? running : [{ since: at }]).map(({ since }) => ({ since, at, group, ...terms })),
    );
  }

  end(group: Group): void {
    this.merge(
      this.activeFor(group).map((drain) => ({ ...drain, at: this.registry.hlc.next(), isEnded: true })),
    );
  }

  /** Each node ends expired drains by itself. The stamp is not changed, so all nodes arrive at the same version. */
  endExpired(): void {
    const expired = this.active.filter(
      ({ expiresAtMs = Infinity }) => expiresAtMs <= this.registry.hlc.timeMs,
    );
    this.merge(expired.map((drain) => ({ ...drain, isEnded: true })));
  }

  merge(drains: readonly Drain[]): void {
    for (const { at } of drains) this.registry.hlc.witness(at);
    const before = new Set(this.bySince.values());
    for (const drain of drains)
      if (wins(drain, this.bySince.get(drain.since))) this.bySince.set(drain.since, drain);
    const ended = this.all
      .filter(({ isEnded }) => isEnded)
      .sort((left, right) => (left.at < right.at ? 1 : -1));
    for (const { since } of ended.slice(ENDED_KEPT)) this.bySince.delete(since);
    if (before.size === this.bySince.size && this.all.every((drain) => before.has(drain))) return;
    this.active = this.all
      .filter(({ isEnded }) => !isEnded)
      .sort((left, right) => (left.since < right.since ? -1 : 1));
    this.feed.next();
  }
}

function wins(drain: Drain, known: Drain | undefined): boolean {
  if (!known) return true;
  return Boolean(drain.isEnded) === Boolean(known.isEnded) ? drain.at > known.at : Boolean(drain.isEnded);
}
