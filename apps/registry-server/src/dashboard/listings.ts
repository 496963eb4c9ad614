import { Injectable } from '@nestjs/common';
import { downReasonOf, zoneOf } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import type { Entry } from '../registry/entry.js';
import type { Lease } from '../registry/lease.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { AnswerCache } from './answer-cache.js';
import { findInstances, findServices, type FoundInstances, type Scope } from './list-queries.js';
import { addressOf, type InstanceFilter } from './search.js';
import { inSlices, type Work } from './slices.js';
import type { InstanceRow, InstancesView, ServicesView } from './views.js';

/** An instance that falls silent changes no revision, so a cached answer must also expire. */
const MAX_AGE_MS = 5000;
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
  ) {}

  services(filter: InstanceFilter, page: number): Promise<ServicesView> {
    return this.answer(this.foundServices, findServices, filter, page);
  }

  async instances(filter: InstanceFilter, page: number): Promise<InstancesView> {
    const found = await this.answer(this.foundInstances, findInstances, filter, page);
    return { ...found, items: found.items.map((entry) => this.rowOf(entry)) };
  }

  rowOf({ record, override, lease }: Entry): InstanceRow {
    const now = this.registry.leaseClock.now();
    return {
      app: record.app,
      id: record.instanceId,
      status: record.status,
      downReason: downReasonOf(record),
      isOverridden: override?.value !== undefined,
      address: addressOf(record, record.hostName),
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

  private isHeld(lease: Lease, now: number): boolean {
    return this.selfPreservation.holds(lease) && lease.isSilent(now);
  }

  private async answer<Answer>(
    answers: AnswerCache<Answer>,
    find: (scope: Scope) => Work<Answer>,
    filter: InstanceFilter,
    page: number,
  ): Promise<Answer> {
    if (this.waiting >= MAX_WAITING) throw new HttpError(503, 'Too many searches are waiting');
    const answered = this.queue.then(() => {
      const { instances, leaseClock, revision } = this.registry;
      const { census, isActive } = this.selfPreservation;
      const now = leaseClock.now();
      const version = [revision, census.silentInstances, isActive, Math.floor(now / MAX_AGE_MS)].join();
      return answers.get(version, JSON.stringify([filter, page]), () => {
        const entries = filter.app === undefined ? instances.all() : instances.ofApp(filter.app);
        return inSlices(find({ entries, filter, page, now, isHeld: (lease) => this.isHeld(lease, now) }));
      });
    });
    this.waiting += 1;
    this.queue = Promise.allSettled([answered]).then(() => (this.waiting -= 1));
    return answered;
  }
}
