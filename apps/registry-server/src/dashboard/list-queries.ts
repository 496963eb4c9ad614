// Computes the dashboard's lists of instances and services, each in one pass over the instances.
import { type InstanceStatus, zoneOf } from '@rookery/protocol';
import type { Entry } from '../registry/entry.js';
import type { Lease } from '../registry/lease.js';
import { pageOf } from './paging.js';
import { hasWords, type InstanceFilter, searchTextOf } from './search.js';
import { sorted, type Work } from './slices.js';
import type { Facets, Health, Paged, ServiceRow, ServicesView } from './views.js';

/** A zone is free text, so without a limit a fleet could have one for each instance. */
const MAX_ZONES = 200;
const MAX_ZONES_OF_SERVICE = 12;

const WORST_FIRST: readonly Health[] = ['unavailable', 'degraded', 'healthy'];

export interface Scope {
  readonly entries: readonly Entry[];
  readonly filter: InstanceFilter;
  readonly page: number;
  /** The time on the lease clock. */
  readonly now: number;
  readonly isHeld: (lease: Lease) => boolean;
}

export interface FoundInstances extends Paged<Entry> {
  readonly facets: Facets;
}

interface ServiceCount {
  readonly statuses: Record<InstanceStatus, number>;
  readonly zones: Set<string>;
  instances: number;
  silent: number;
  matching: number;
}

export function* findInstances(scope: Scope): Work<FoundInstances> {
  const matches: Entry[] = [];
  const facets = yield* scan(scope, (entry, isMatch) => {
    if (isMatch) matches.push(entry);
  });
  const inOrder = yield* sorted(
    matches,
    ({ record: left }, { record: right }) =>
      compareText(left.app, right.app) || compareText(left.instanceId, right.instanceId),
  );
  return { ...pageOf(inOrder, scope.page), facets };
}

export function* findServices(scope: Scope): Work<ServicesView> {
  const counts = new Map<string, ServiceCount>();
  const facets = yield* scan(scope, ({ record, lease }, isMatch) => {
    let count = counts.get(record.app);
    if (!count) {
      count = { statuses: emptyTally(), zones: new Set(), instances: 0, silent: 0, matching: 0 };
      counts.set(record.app, count);
    }
    count.instances += 1;
    count.statuses[record.status] += 1;
    if (lease.isSilent(scope.now)) count.silent += 1;
    if (isMatch) count.matching += 1;
    const zone = zoneOf(record);
    if (zone && count.zones.size < MAX_ZONES_OF_SERVICE) count.zones.add(zone);
  });

  const rows: ServiceRow[] = [];
  const health = { unavailable: 0, degraded: 0, healthy: 0 };
  let instancesUp = 0;
  for (const [app, count] of counts) {
    const row = { ...count, app, health: healthOf(count), zones: [...count.zones].sort() };
    health[row.health] += 1;
    instancesUp += count.statuses.UP;
    if (count.matching > 0) rows.push(row);
    yield;
  }
  const inOrder = yield* sorted(
    rows,
    (left, right) =>
      WORST_FIRST.indexOf(left.health) - WORST_FIRST.indexOf(right.health) ||
      compareText(left.app, right.app),
  );
  return { ...pageOf(inOrder, scope.page), facets, health, instancesUp };
}

function* scan(
  { entries, filter, isHeld }: Scope,
  visit: (entry: Entry, isMatch: boolean) => void,
): Work<Facets> {
  const statuses = emptyTally();
  const zones = new Set<string>();
  for (const entry of entries) {
    const { record, lease } = entry;
    const zone = zoneOf(record);
    if (zone && zones.size < MAX_ZONES) zones.add(zone);
    const isCounted =
      (filter.zone === undefined || filter.zone === zone) &&
      (!filter.isHeld || isHeld(lease)) &&
      (filter.words.length === 0 || hasWords(searchTextOf(record), filter.words));
    if (isCounted) statuses[record.status] += 1;
    visit(entry, isCounted && (filter.status === undefined || filter.status === record.status));
    yield;
  }
  return { statuses, zones: [...zones].sort() };
}

function healthOf({ statuses, instances, silent }: ServiceCount): Health {
  if (statuses.UP === 0) return 'unavailable';
  return statuses.UP < instances || silent > 0 ? 'degraded' : 'healthy';
}

function emptyTally(): Record<InstanceStatus, number> {
  return { UP: 0, STARTING: 0, OUT_OF_SERVICE: 0, DOWN: 0, UNKNOWN: 0 };
}

function compareText(left: string, right: string): number {
  if (left === right) return 0;
  return left < right ? -1 : 1;
}
