import { Injectable } from '@nestjs/common';
import { downReasonOf, lanesNameOf, serviceNamesOf, zoneOf } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import { describeGroup } from '../drains/drain.js';
import { Drains } from '../drains/drains.js';
import { Outages } from '../outages/outages.js';
import type { Entry } from '../registry/entry.js';
import type { Lease } from '../registry/lease.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { TrafficRules } from '../traffic/traffic-rules.js';
import { describeRule } from '../traffic/traffic-wording.js';
import { addressOf } from './addresses.js';
import { AnswerCache } from '../common/answer-cache.js';
import { findInstances, findServices, type FoundInstances, laneIn, type Scope } from './list-queries.js';
import type { ListFilter } from './search.js';
import { inSlices, type Work } from '../common/slices.js';
import type { InstanceRow, InstancesView, ServicesView } from './views.js';

const MAX_WAITING = 100;

/** Answers requests for the lists of services and instances. It computes one list at a time, and only on demand. */
@Injectable()
export class Listings {
  private readonly foundServices = new AnswerCache<ServicesView>();
  private readonly foundInstances = new AnswerCache<FoundInstances>();
  private queue: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(
    private readonly registry: Registry,
    private readonly selfPreservation: SelfPreservation,
    private readonly outages: Outages,
    private readonly drains: Drains,
    private readonly rules: TrafficRules,
  ) {}

  async services(filter: ListFilter, page: number): Promise<ServicesView> {
    const found = await this.answer(this.foundServices, findServices, filter, page);
    return { ...found, items: found.items.map((row) => ({ ...row, rule: this.ruleOf(row.app) })) };
  }

  async instances(filter: ListFilter, page: number): Promise<InstancesView> {
    const found = await this.answer(this.foundInstances, findInstances, filter, page);
    return {
      ...found,
      items: found.items.map(({ entry, matches }) => ({ ...this.rowOf(entry), matches })),
      loss: filter.app === undefined ? undefined : this.outages.lostService(filter.app),
    };
  }

  rowOf(entry: Entry): InstanceRow {
    const { record, override, lease } = entry;
    const now = this.registry.leaseClock.now();
    return {
      app: record.app,
      id: record.instanceId,
      lane: laneIn(record),
      status: record.status,
      downReason: downReasonOf(record),
      trouble: this.outages.troubleOf(entry),
      isOverridden: override?.value !== undefined,
      drain: this.drainOf(entry),
      address: addressOf(record),
      zone: zoneOf(record),
      lease: {
        durationMs: lease.durationMs,
        remainingMs: Math.round(lease.expiresAt - now),
        silentMs: Math.round(now - lease.renewedAt),
        isSilent: lease.isSilent(now),
        isHeld: this.isHeld(lease, now),
      },
    };
  }

  /** An app that has no rule of its own may be called by a VIP that has one. */
  private ruleOf(app: string): string | undefined {
    const record = this.registry.instances.anyOfApp(app)?.record;
    const names = [app.toLowerCase(), ...(record ? serviceNamesOf(record) : [])];
    const stored = names.map((name) => this.rules.all.get(name)).find(Boolean);
    return stored && describeRule(stored.rule);
  }

  private isHeld(lease: Lease, now: number): boolean {
    return this.selfPreservation.holds(lease) && lease.isSilent(now);
  }

  private drainOf(entry: Entry): string | undefined {
    const group = entry.override && this.drains.holding(entry);
    return group && describeGroup(group);
  }

  private async answer<Answer>(
    answers: AnswerCache<Answer>,
    find: (scope: Scope) => Work<Answer>,
    filter: ListFilter,
    page: number,
  ): Promise<Answer> {
    if (this.waiting >= MAX_WAITING) throw new HttpError(503, 'Too many searches are waiting');
    const answered = this.queue.then(() => {
      const { instances, leaseClock, revision } = this.registry;
      const { census, isActive } = this.selfPreservation;
      const now = leaseClock.now();
      const version = [revision, this.outages.revision, census.silentInstances, isActive].join();
      return answers.get(version, JSON.stringify([filter, page]), () => {
        const { app } = filter;
        const scope: Scope = {
          entries:
            app === undefined
              ? instances.all()
              : [app, lanesNameOf(app).toUpperCase()].flatMap((name) => instances.ofApp(name)),
          lostServices: this.outages.lostServices.filter((loss) => app === undefined || loss.app === app),
          filter,
          page,
          now,
          isHeld: (lease) => this.isHeld(lease, now),
          troubleOf: (entry) => this.outages.troubleOf(entry),
          drainOf: (entry) => this.drainOf(entry),
        };
        return inSlices(find(scope));
      });
    });
    this.waiting += 1;
    this.queue = Promise.allSettled([answered]).then(() => (this.waiting -= 1));
    return answered;
  }
}
