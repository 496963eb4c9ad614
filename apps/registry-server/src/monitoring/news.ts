import { Injectable } from '@nestjs/common';
import { type Observable, Subject } from 'rxjs';
import { Availability } from '../node/availability.js';
import { isCatchUp } from '../node/catch-up.js';
import { Hosting } from '../node/hosting.js';
import { LocalCopy } from '../node/local-copy.js';
import { Timers } from '../node/timers.js';
import { type Change, isRemoval, isSuspicionChange } from '../registry/change.js';
import { type InstanceKey, keyOf } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { MetadataEdits, type UndoneEdit } from './metadata-edits.js';

/** How a node that has started came by its instances, in numbers of instances. */
export interface CatchUp {
  /** Read from the node's own disk. */
  readonly restored: number;
  /** Taken from a peer or from Redis. */
  readonly copied: number;
  /** Already here, but the cluster had a later state. */
  readonly updated: number;
  /** Restored, but the cluster no longer had them. */
  readonly dropped: number;
}

/**
 * What has happened, for those who report it to people. The registry's own feed also has a change for each instance
 * that a starting node restores or copies. Here those are left out, and summed up in `catchUps`.
 */
@Injectable()
export class News {
  private readonly changeFeed = new Subject<Change>();
  private readonly catchUpFeed = new Subject<CatchUp>();
  private readonly undoneFeed = new Subject<InstanceKey & UndoneEdit>();
  private readonly edits = new MetadataEdits();
  private tally: Record<keyof CatchUp, number> | undefined;
  private isTallyGrowing = false;
  /** A node reads its disk before it listens, and hears from the cluster only afterwards. */
  private isRestoring = true;

  readonly changes: Observable<Change> = this.changeFeed.asObservable();
  readonly catchUps: Observable<CatchUp> = this.catchUpFeed.asObservable();
  readonly undoneEdits: Observable<InstanceKey & UndoneEdit> = this.undoneFeed.asObservable();

  constructor(
    registry: Registry,
    copy: LocalCopy,
    hosting: Hosting,
    availability: Availability,
    timers: Timers,
  ) {
    hosting.adapterHost.listen$.subscribe(() => (this.isRestoring = false));
    registry.changes.subscribe((change) => {
      const undone = this.edits.follow(change);
      if (isCatchUp(change, copy, registry)) {
        this.count(change);
        return;
      }
      this.changeFeed.next(change);
      if (undone) this.undoneFeed.next({ ...keyOf(change.entry), ...undone });
    });
    availability.phases.subscribe(() => this.announceTally());
    // A copy that comes after the node has opened is announced once it pauses.
    timers.every('catching up', 1000, () => {
      if (copy.isServed && !this.isTallyGrowing) this.announceTally();
      this.isTallyGrowing = false;
    });
  }

  private count(change: Change): void {
    if (isSuspicionChange(change)) return;
    const tally = (this.tally ??= { restored: 0, copied: 0, updated: 0, dropped: 0 });
    if (isRemoval(change)) tally.dropped += 1;
    else if (change.previous) tally.updated += 1;
    else tally[this.isRestoring ? 'restored' : 'copied'] += 1;
    this.isTallyGrowing = true;
  }

  private announceTally(): void {
    if (this.tally) this.catchUpFeed.next(this.tally);
    this.tally = undefined;
  }
}
