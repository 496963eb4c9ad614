import { Injectable } from '@nestjs/common';
import { downReasonOf } from '@rookery/protocol';
import { Ring } from '../common/ring.js';
import { actorOf } from '../drains/drain.js';
import { keysEditedBy } from '../monitoring/metadata-edits.js';
import { News } from '../monitoring/news.js';
import { Outages } from '../outages/outages.js';
import type { Change } from '../registry/change.js';
import { Clock } from '../registry/clock.js';
import { type InstanceKey, keyOf } from '../registry/entry.js';
import { SelfPreservation } from '../registry/self-preservation.js';
import { RuleNews } from '../traffic/rule-news.js';
import type { EventCounts, EventFacts, EventRow, EventType } from './activity-views.js';
import { hasWords } from './search.js';

const KEPT_OF_KIND = 1000;

/**
 * Keeps the latest events for the dashboard, each with the facts that explain it. Each kind has room of its own, so a
 * flood of one kind, as in a mass loss, pushes out no other.
 */
@Injectable()
export class EventJournal {
  private readonly rings = new Map<EventType, Ring<EventRow>>();
  private serial = 0;

  constructor(
    news: News,
    ruleNews: RuleNews,
    outages: Outages,
    selfPreservation: SelfPreservation,
    private readonly clock: Clock,
  ) {
    news.changes.subscribe((change) => this.noteChange(change));
    news.catchUps.subscribe((catchUp) => this.add({ type: 'caughtUp', ...catchUp }));
    news.undoneEdits.subscribe((edit) => this.add({ type: 'editUndone', ...edit }));
    ruleNews.events.subscribe((event) => this.add({ type: 'trafficRule', ...event }));
    outages.events.subscribe(({ instanceId, ...event }) => this.add({ ...event, id: instanceId }));
    selfPreservation.events.subscribe((event) =>
      this.add({ type: 'selfPreservation', event, silent: selfPreservation.census.silentInstances }),
    );
  }

  get counts(): EventCounts {
    const counts: Partial<Record<EventType, number>> = {};
    for (const [kind, { total }] of this.rings) counts[kind] = Math.min(total, KEPT_OF_KIND);
    return counts;
  }

  /** Returns how many events of the kind, or of all kinds, are no longer kept. */
  forgotten(kind: string | undefined): number {
    return this.ringsOf(kind).reduce((sum, { total }) => sum + Math.max(0, total - KEPT_OF_KIND), 0);
  }

  find(words: readonly string[], kind: string | undefined): EventRow[] {
    return this.newestFirst(kind, (event) => words.length === 0 || hasWords(searchTextOf(event), words));
  }

  about({ app, id }: InstanceKey): EventRow[] {
    return this.newestFirst(undefined, (event) => 'id' in event && event.id === id && event.app === app);
  }

  private noteChange(change: Change): void {
    const { type, entry, previous, origin } = change;
    const previousStatus = previous?.record.status;
    const isRepeat = type === 'registered' && previous !== undefined;
    // Some clients register again all the time, which would push out the registrations that matter.
    if (isRepeat && previousStatus === entry.record.status) return;
    const edited = type === 'metadataUpdated' ? keysEditedBy(change) : undefined;
    if (edited?.keys.length === 0) return;
    this.add(
      {
        type: isRepeat ? 'statusChanged' : type,
        ...keyOf(entry),
        status: entry.record.status,
        previousStatus,
        override: entry.override?.value,
        downReason: downReasonOf(entry.record),
        edited,
        actor: actorOf(origin.actor),
        isReplicated: origin.replicated,
      },
      origin.isEviction ? 'evicted' : undefined,
    );
  }

  private add(facts: EventFacts, kind: EventType = facts.type): void {
    const ring = this.rings.get(kind) ?? new Ring<EventRow>(KEPT_OF_KIND);
    this.rings.set(kind, ring);
    ring.add({ serial: this.serial++, time: this.clock.wallMs(), kind, ...facts });
  }

  private ringsOf(wanted: string | undefined): Ring<EventRow>[] {
    return [...this.rings].flatMap(([kind, ring]) => (wanted === undefined || kind === wanted ? ring : []));
  }

  private newestFirst(kind: string | undefined, isWanted: (event: EventRow) => boolean): EventRow[] {
    return this.ringsOf(kind)
      .flatMap((ring) => ring.last().filter(isWanted))
      .sort((left, right) => right.serial - left.serial);
  }
}

function searchTextOf(event: EventRow): string {
  if (event.type === 'selfPreservation') return 'self-preservation';
  if (event.type === 'caughtUp') return 'caught up';
  if (event.type === 'trafficRule') return [event.service, event.actor, event.before, event.after].join(' ');
  const actor = 'actor' in event ? event.actor : undefined;
  const edit = event.type === 'editUndone' ? event : 'edited' in event ? event.edited : undefined;
  return [event.app, event.id, actor, ...(edit?.keys ?? [])].join(' ');
}
