import { Injectable } from '@nestjs/common';
import { downReasonOf } from '@rookery/protocol';
import { Ring } from '../common/ring.js';
import { actorOf } from '../drains/drain.js';
import type { Change } from '../registry/change.js';
import { Clock } from '../registry/clock.js';
import type { InstanceKey } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { hasWords } from './search.js';
import type { EventRow } from './activity-views.js';

const KEPT = 1000;

/** Keeps the latest events for the dashboard, each with the facts that explain it. */
@Injectable()
export class EventJournal {
  private readonly ring = new Ring<EventRow>(KEPT);

  constructor(
    registry: Registry,
    selfPreservation: SelfPreservation,
    private readonly clock: Clock,
  ) {
    registry.changes.subscribe((change) => this.note(change));
    selfPreservation.events.subscribe((event) =>
      this.ring.add({ serial: this.ring.total, time: clock.wallMs(), type: 'selfPreservation', event }),
    );
  }

  find(words: readonly string[], type: string | undefined): EventRow[] {
    return this.newestFirst().filter(
      (event) => (type === undefined || event.type === type) && hasWords(searchTextOf(event), words),
    );
  }

  about({ app, id }: InstanceKey): EventRow[] {
    return this.newestFirst().filter(
      (event) => event.type !== 'selfPreservation' && event.app === app && event.id === id,
    );
  }

  private note({ type, entry: { record, override }, previous, origin }: Change): void {
    const previousStatus = previous?.record.status;
    const isRepeat = type === 'registered' && previous !== undefined;
    // Some clients register again all the time, which would push out every event that matters.
    if (isRepeat && previousStatus === record.status) return;
    this.ring.add({
      serial: this.ring.total,
      time: this.clock.wallMs(),
      type: isRepeat ? 'statusChanged' : type,
      app: record.app,
      id: record.instanceId,
      status: record.status,
      previousStatus,
      override: override?.value,
      downReason: downReasonOf(record),
      actor: actorOf(origin.actor),
      isReplicated: origin.replicated,
    });
  }

  private newestFirst(): EventRow[] {
    return this.ring.last().reverse();
  }
}

function searchTextOf(event: EventRow): string {
  return event.type === 'selfPreservation'
    ? 'self-preservation'
    : `${event.app} ${event.id} ${event.actor ?? ''}`;
}
