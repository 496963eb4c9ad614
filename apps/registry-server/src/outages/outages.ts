import { Injectable } from '@nestjs/common';
import type { SuspicionReason } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { Topic } from '../cluster/bulletins.js';
import { isCatchUp } from '../node/catch-up.js';
import { LocalCopy } from '../node/local-copy.js';
import { isRemoval } from '../registry/change.js';
import { Clock } from '../registry/clock.js';
import { type Entry, keyOf } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { Evidence } from './evidence.js';
import { LostServices } from './lost-services.js';
import type { LostService, OutageEvent, SparedInstance, Trouble } from './outage-views.js';
import { OutagesSettings } from './outages.settings.js';
import { SparedInstances } from './spared-instances.js';

/**
 * What the node knows and its listings do not show: instances that are in trouble but still `UP`, and services that have
 * no instance left. Nothing here changes what clients are given. `review` must be called every `TICK_MS`.
 */
@Injectable()
export class Outages {
  private readonly feed = new Subject<OutageEvent>();
  private readonly witnesses: (() => readonly Evidence[])[] = [];
  private readonly sparedInstances: SparedInstances;
  private readonly losses: LostServices;

  readonly events: Observable<OutageEvent> = this.feed.asObservable();
  readonly topic: Topic;

  constructor(registry: Registry, clock: Clock, copy: LocalCopy, settings: OutagesSettings) {
    const wallTimeOf = (stamp: Stamp): number => Math.round(clock.wallMs() - registry.hlc.ageMs(stamp));
    const announce = (event: OutageEvent): void => this.feed.next(event);
    const keepMs = settings['rookery.outages.keep-lost-services-ms'];
    this.sparedInstances = new SparedInstances(registry, wallTimeOf, announce);
    this.losses = new LostServices(registry, keepMs, wallTimeOf, announce);
    this.topic = this.losses.topic;
    registry.changes.subscribe((change) => {
      if (!isRemoval(change)) this.losses.forget(change.entry.record.app);
      // What left while this node was away was lost at another time, and the other nodes know when.
      else if (!isCatchUp(change, copy, registry)) this.losses.noteRemoval(change);
    });
  }

  /** This number grows whenever the spared instances or the lost services change. */
  get revision(): number {
    return this.sparedInstances.revision + this.losses.revision;
  }

  get spared(): SparedInstance[] {
    return this.sparedInstances.all;
  }

  /** The latest loss is first, and dismissed ones are left out. */
  get lostServices(): LostService[] {
    return this.losses.all;
  }

  get dismissedApps(): string[] {
    return this.losses.dismissedApps;
  }

  /** Only an instance that is listed as `UP` has trouble. For one that is `DOWN`, `downReasonOf` says why. */
  troubleOf(entry: Entry): Trouble | undefined {
    return entry.record.status === 'UP' ? this.sparedInstances.find(keyOf(entry)) : undefined;
  }

  /** What is known against an instance, whatever its status, and so also against one that is out of service. */
  reasonAgainst(entry: Entry): SuspicionReason | undefined {
    return this.sparedInstances.reasonAgainst(keyOf(entry));
  }

  lostService(app: string): LostService | undefined {
    return this.losses.find(app);
  }

  /** Returns `false` if the service is not lost. */
  dismiss(app: string, by: string | undefined): boolean {
    this.review();
    const wasLost = this.losses.dismiss(app, by);
    this.review();
    return wasLost;
  }

  /** A witness gives all the evidence that it has at the moment, from every node. */
  addWitness(witness: () => readonly Evidence[]): void {
    this.witnesses.push(witness);
  }

  review(): void {
    this.sparedInstances.review(this.witnesses.flatMap((witness) => witness()));
    this.losses.review();
  }

  /** Sends the lost services once more, as a node that has just started may not have heard them yet. */
  handOver(): void {
    this.losses.share();
  }
}
