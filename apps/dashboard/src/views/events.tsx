import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import { linkTo, type ViewProps } from '../data/route.js';
import type { EventRow, EventTotals, EventType, FoldedEvents, Paged } from '../data/types.js';
import { EVENT_KINDS, EventTable } from '../parts/event-table.js';
import { Choice, EmptyList } from '../parts/filters.js';
import { counted, number } from '../parts/format.js';
import { Heading, Loaded } from '../parts/layout.js';
import { Pager } from '../parts/pager.js';
import { SearchBox } from '../parts/search-box.js';

export function Events({ params, overview }: ViewProps): VNode {
  const { q, type, page } = params;
  const live = useLive<Paged<EventRow | FoldedEvents> & EventTotals>('events', { q, type, page });
  const { counts, forgotten = 0 } = live.data ?? {};
  const dropped = forgotten > 0 ? `, without ${counted(forgotten, 'older event')}` : '';
  return (
    <>
      <Heading
        title="Events"
        note={`The last 1,000 of each kind that this node has seen since it started${dropped}`}
      >
        {type !== 'evicted' && (
          <a href={linkTo('events', { q, type: 'evicted' })}>
            Evictions{counts && ` (${number(counts.evicted ?? 0)})`}
          </a>
        )}
      </Heading>
      <div class="card">
        <div class="filters" role="search">
          <SearchBox value={q} hint="Search service, instance, user or key" />
          <Choice
            name="type"
            label="Event"
            all="Any event"
            value={type}
            options={Object.entries(EVENT_KINDS).map(([kind, { label }]) => {
              const count = counts?.[kind as EventType];
              return [kind, count ? `${label} (${number(count)})` : label];
            })}
          />
        </div>
        <Loaded live={live}>
          {(list) => {
            if (list.total === 0)
              return <EmptyList params={params} title="Nothing has happened yet" icon="events" />;
            return (
              <>
                <EventTable events={list.items} now={overview.renewals.time} showsInstance />
                <Pager list={list} />
              </>
            );
          }}
        </Loaded>
      </div>
    </>
  );
}
