import type { EventRow, EventType, FoldedEvents } from './activity-views.js';

/** Events of one kind belong to one burst while no longer than this lies between them. */
const BURST_GAP_MS = 2000;
const SHOWN_OF_BURST = 10;

interface Burst {
  time: number;
  length: number;
  rest?: { -readonly [Key in keyof FoldedEvents]: FoldedEvents[Key] };
}

/** Keeps the newest events of each burst and folds the rest into one row, so that a mass loss buries nothing else. */
export function foldBursts(newestFirst: readonly EventRow[]): (EventRow | FoldedEvents)[] {
  const rows: (EventRow | FoldedEvents)[] = [];
  const bursts = new Map<EventType, Burst>();
  for (const event of newestFirst) {
    const { kind, serial, time } = event;
    let burst = bursts.get(kind);
    if (!burst || Math.abs(burst.time - time) > BURST_GAP_MS) bursts.set(kind, (burst = { time, length: 0 }));
    burst.time = time;
    if (++burst.length <= SHOWN_OF_BURST) rows.push(event);
    else if (burst.rest) burst.rest.count += 1;
    else rows.push((burst.rest = { type: 'folded', kind, serial, time, count: 1 }));
  }
  return rows;
}
