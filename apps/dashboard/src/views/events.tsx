import type { VNode } from 'preact';
import { useLive } from '../data/live.js';
import type { ViewProps } from '../data/route.js';
import type { EventRow, Paged } from '../data/types.js';
import { EVENT_TYPES, EventTable } from '../parts/event-table.js';
import { Choice, EmptyList } from '../parts/filters.js';
import { Heading, Loaded } from '../parts/layout.js';
import { Pager } from '../parts/pager.js';
import { SearchBox } from '../parts/search-box.js';

export function Events({ params, overview }: ViewProps): VNode {
  const { q, type, page } = params;
  const live = useLive<Paged<EventRow>>('events', { q, type, page });
  return (
    <>
      <Heading title="Events" note="The last 1,000 that this node has seen since it started" />
      <div class="card">
        <div class="filters" role="search">
          <SearchBox value={q} hint="Search service, instance or user" />
          <Choice
            name="type"
            label="Event"
            all="Any event"
            value={type}
            options={Object.entries(EVENT_TYPES).map(([name, { label }]) => [name, label])}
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
