import { isDeepStrictEqual } from 'node:util';
import { listsLanes } from '@rookery/protocol';
import { Subject } from 'rxjs';
import type { Topic } from '../cluster/bulletins.js';
import type { Change } from '../registry/change.js';
import { keyOf } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { LostService, OutageEvent } from './outage-views.js';
import { merged, readServiceLoss, type ServiceLoss } from './service-loss.js';

/** Beyond this limit, the oldest losses are forgotten. */
export const MAX_LOST_SERVICES = 1000;
/** A bulletin has the latest losses that fit. Clients choose the names, and Redis keeps many bulletins. */
const MAX_BULLETIN_CHARACTERS = 256 * 1024;
const REPEAT_MS = 10_000;

/**
 * Remembers the services whose last instance has gone. Every node repeats all that it remembers, so a node that
 * restarts learns it again. A dismissed loss is kept for its time too, so that no node's older copy brings it back.
 */
export class LostServices {
  private readonly byApp = new Map<string, ServiceLoss>();
  /** The losses that have been announced, and whose end has not. */
  private readonly announced = new Map<string, LostService>();
  private readonly changes = new Subject<void>();
  private hasNews = false;

  /** This number grows whenever the list changes. */
  revision = 0;

  readonly topic: Topic = {
    name: 'lostServices',
    version: 1,
    changes: this.changes,
    repeatMs: REPEAT_MS,
    isEmpty: () => this.byApp.size === 0,
    write: () => ({ losses: this.latestThatFit() }),
    read: (bulletin) => {
      for (const loss of bulletin.list('losses').map(readServiceLoss)) this.remember(loss);
    },
  };

  constructor(
    private readonly registry: Registry,
    private readonly keepMs: number,
    private readonly wallTimeOf: (stamp: Stamp) => number,
    private readonly announce: (event: OutageEvent) => void,
  ) {}

  /** The latest loss is first. */
  get all(): LostService[] {
    return this.newestFirst().flatMap((loss) => (loss.dismissal ? [] : this.viewOf(loss)));
  }

  get dismissedApps(): string[] {
    return [...this.byApp.values()].flatMap(({ app, dismissal }) => (dismissal ? app : []));
  }

  find(app: string): LostService | undefined {
    const loss = this.byApp.get(app);
    return loss && !loss.dismissal ? this.viewOf(loss) : undefined;
  }

  /** Returns `false` if the service is not lost. To dismiss it twice is no error, as two operators may. */
  dismiss(app: string, by: string | undefined): boolean {
    const loss = this.byApp.get(app);
    if (!loss || loss.dismissal) return loss !== undefined;
    this.remember({ ...loss, dismissal: { at: this.registry.hlc.next(), by } });
    this.share();
    return true;
  }

  share(): void {
    if (this.byApp.size > 0) this.changes.next();
  }

  /** Losses are announced here and not as they happen, as a cancel may only make way for another record. */
  review(): void {
    for (const loss of this.byApp.values()) if (this.hasExpired(loss)) this.forget(loss.app);
    if (!this.hasNews) return;
    this.hasNews = false;
    for (const [app, lost] of this.announced) {
      const loss = this.byApp.get(app);
      if (loss && !loss.dismissal) continue;
      this.announced.delete(app);
      if (loss) this.announce({ type: 'serviceDismissed', ...lost, actor: loss.dismissal?.by });
      else if (this.hasInstances(app)) this.announce({ type: 'serviceReturned', ...lost });
    }
    const unannounced = this.all.filter(({ app }) => !this.announced.has(app)).reverse();
    for (const lost of unannounced) {
      this.announced.set(lost.app, lost);
      this.announce({ type: 'serviceLost', ...lost });
    }
    // An operator's eviction reaches the other nodes as a cancel. They take the cause only once they have that cancel.
    if (unannounced.some(({ cause }) => cause === 'evicted')) this.share();
  }

  noteRemoval({ type, entry, origin }: Change): void {
    if (this.hasInstances(entry.record.app)) return;
    this.remember({
      ...keyOf(entry),
      cause: type === 'evicted' || origin.isEviction ? 'evicted' : 'cancelled',
      lostAt: this.registry.hlc.next(),
      reportedAt: entry.report.reportedAt,
      dismissal: undefined,
    });
  }

  forget(app: string): void {
    if (this.byApp.delete(app)) this.noteNews();
  }

  private remember(loss: ServiceLoss): void {
    // Copies in lanes come and go, and their calls then go to the ordinary instances.
    if (listsLanes(loss.app) || this.hasInstances(loss.app) || this.hasExpired(loss)) return;
    const known = this.byApp.get(loss.app);
    const next = known ? merged(known, loss) : loss;
    if (isDeepStrictEqual(next, known)) return;
    this.byApp.set(loss.app, next);
    this.noteNews();
    if (this.byApp.size > MAX_LOST_SERVICES) this.forgetOldest();
  }

  private forgetOldest(): void {
    const losses = [...this.byApp.values()];
    this.forget(losses.reduce((oldest, loss) => (loss.lostAt < oldest.lostAt ? loss : oldest)).app);
  }

  private noteNews(): void {
    this.hasNews = true;
    this.revision += 1;
  }

  private latestThatFit(): ServiceLoss[] {
    let room = MAX_BULLETIN_CHARACTERS;
    return this.newestFirst().filter((loss) => (room -= JSON.stringify(loss).length) >= 0);
  }

  private newestFirst(): ServiceLoss[] {
    return [...this.byApp.values()].sort((left, right) => (left.lostAt < right.lostAt ? 1 : -1));
  }

  private hasInstances(app: string): boolean {
    return this.registry.instances.anyOfApp(app) !== undefined;
  }

  private hasExpired({ lostAt }: ServiceLoss): boolean {
    return this.registry.hlc.ageMs(lostAt) >= this.keepMs;
  }

  private viewOf({ app, id, cause, lostAt }: ServiceLoss): LostService {
    const since = this.wallTimeOf(lostAt);
    return { app, instanceId: id, cause, since, until: since + this.keepMs };
  }
}
