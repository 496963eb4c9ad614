import { Injectable } from '@nestjs/common';
import { downReasonOf } from '@rookery/protocol';
import { guarded } from '@rookery/support';
import { asapScheduler, EMPTY, filter, map, mergeMap, type Observable, observeOn, of, take } from 'rxjs';
import { Log } from '../logging/log.js';
import { Availability } from '../node/availability.js';
import type { OutageEvent } from '../outages/outage-views.js';
import { Outages } from '../outages/outages.js';
import type { Change, ChangeType, Renewal } from '../registry/change.js';
import { currentRecord } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { type InstanceEvent, RegistryEvents, type StatusChangedEvent } from './registry-events.js';

/** Derives the public events from the core's feeds. An event that has no listener costs nothing. */
@Injectable()
export class FeedEvents extends RegistryEvents {
  readonly registered: Observable<InstanceEvent>;
  readonly renewed: Observable<InstanceEvent>;
  readonly cancelled: Observable<InstanceEvent>;
  readonly evicted: Observable<InstanceEvent>;
  readonly statusChanged: Observable<StatusChangedEvent>;
  readonly available: Observable<void>;
  override readonly outages: Observable<OutageEvent>;

  constructor(registry: Registry, outages: Outages, availability: Availability, log: Log) {
    super();
    const publish = <Event>(events: Observable<Event>): Observable<Event> =>
      guarded(events.pipe(observeOn(asapScheduler)), (error) =>
        log.error('A registry listener failed', error),
      );
    const changesOfType = (type: ChangeType): Observable<InstanceEvent> =>
      registry.changes.pipe(
        filter((change) => change.type === type),
        map(instanceEvent),
      );

    this.registered = publish(changesOfType('registered'));
    this.cancelled = publish(changesOfType('cancelled'));
    this.evicted = publish(changesOfType('evicted'));
    this.renewed = publish(registry.renewals.pipe(map(instanceEvent)));
    this.statusChanged = publish(
      registry.changes.pipe(
        mergeMap((change) => {
          const previous = change.previous?.record.status;
          return previous && previous !== change.entry.record.status
            ? of({ ...instanceEvent(change), previous, downReason: downReasonOf(change.entry.record) })
            : EMPTY;
        }),
      ),
    );
    this.outages = publish(outages.events);
    this.available = publish(
      availability.phases.pipe(
        filter((phase) => phase === 'available'),
        take(1),
        map(() => undefined),
      ),
    );
  }
}

/** The record is copied, so that a listener cannot edit the registry's own. */
function instanceEvent({ entry, origin }: Change | Renewal): InstanceEvent {
  return { instance: structuredClone(currentRecord(entry)), replicated: origin.replicated };
}
