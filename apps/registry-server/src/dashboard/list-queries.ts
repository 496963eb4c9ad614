// Computes the dashboard's lists of instances and services, each in one pass over the instances.
import {
  type InstanceRecord,
  type InstanceStatus,
  listsLanes,
  laneOf,
  SUSPICION_KEY,
  withoutLanes,
  zoneOf,
} from '@rookery/protocol';
import type { LostService, Trouble } from '../outages/outage-views.js';
import type { Entry } from '../registry/entry.js';
import type { Lease } from '../registry/lease.js';
import { pageOf } from './paging.js';
import { lossTermsOf, matchesIn, termsOf } from './search-terms.js';
import type { ListFilter } from './search.js';
import { sorted, type Work } from '../common/slices.js';
import type { Condition, Facets, Health, HealthFilter, Paged, ServicesView } from './views.js';

/** A zone is free text, so without a limit a fleet could have one for each instance. */
const MAX_ZONES = 200;
const MAX_ZONES_OF_SERVICE = 12;
const MAX_LANES_OF_SERVICE = 12;
/** A service's row shows what matched in this many of its instances. */
const MAX_EXAMPLES = 3;

const WORST_FIRST: readonly (Health | undefined)[] = ['unavailable', 'degraded', 'healthy', undefined];

export interface Scope {
  readonly entries: readonly Entry[];
  readonly lostServices: readonly LostService[];
  readonly filter: ListFilter;
  readonly page: number;
  /** The time on the lease clock. */
  readonly now: number;
  readonly isHeld: (lease: Lease) => boolean;
  readonly troubleOf: (entry: Entry) => Trouble | undefined;
  readonly drainOf: (entry: Entry) => string | undefined;
}

export interface FoundInstances extends Paged<{
  readonly entry: Entry;
  readonly matches: readonly string[];
}> {
  readonly facets: Facets;
  readonly inLanes: number;
}

interface Tallies {
  readonly statuses: Record<InstanceStatus, number>;
  readonly conditions: Record<Condition, number>;
}

interface ServiceCount extends Tallies {
  readonly app: string;
  readonly zones: Set<string>;
  readonly lanes: Set<string>;
  readonly examples: InstanceRecord[];
  readonly loss: LostService | undefined;
  instances: number;
  matching: number;
}

export function* findInstances(scope: Scope): Work<FoundInstances> {
  const found: Entry[] = [];
  let inLanes = 0;
  const facets = yield* scan(scope, (entry, _conditions, isMatch) => {
    if (isMatch) found.push(entry);
    if (isMatch && listsLanes(entry.record.app)) inLanes += 1;
  });
  const inOrder = yield* sorted(
    found,
    ({ record: left }, { record: right }) =>
      compareText(left.app, right.app) || compareText(left.instanceId, right.instanceId),
  );
  const page = pageOf(inOrder, scope.page);
  const terms = termsOf(scope.filter.search);
  const items = page.items.map((entry) => ({ entry, matches: matchesIn([searched(entry, scope)], terms) }));
  return { ...page, items, facets, inLanes };
}

export function* findServices(scope: Scope): Work<ServicesView> {
  const { filter } = scope;
  const terms = termsOf(filter.search);
  const counts = new Map(scope.lostServices.map((loss) => [loss.app, emptyCount(loss.app, loss)]));
  const totals = { health: { unavailable: 0, degraded: 0, healthy: 0 }, instancesUp: 0, instancesSilent: 0 };
  const facets = yield* scan(scope, (entry, conditions, isMatch) => {
    const { record } = entry;
    const app = withoutLanes(record.app);
    let count = counts.get(app);
    if (!count) counts.set(app, (count = emptyCount(app)));
    if (isMatch && ++count.matching <= MAX_EXAMPLES) count.examples.push(searched(entry, scope));
    if (conditions.includes('healthy')) totals.instancesUp += 1;
    if (conditions.includes('silent')) totals.instancesSilent += 1;
    const lane = laneIn(record);
    if (lane !== undefined) {
      if (count.lanes.size < MAX_LANES_OF_SERVICE) count.lanes.add(lane);
      return;
    }
    count.instances += 1;
    count.statuses[record.status] += 1;
    for (const condition of conditions) count.conditions[condition] += 1;
    const zone = zoneOf(record);
    if (zone && count.zones.size < MAX_ZONES_OF_SERVICE) count.zones.add(zone);
  });

  // A lost service has only its name and its last instance's id, so it passes no filter but a search.
  const listsLost = !(filter.status ?? filter.condition ?? filter.zone ?? filter.drain ?? filter.isHeld);
  const lossTerms = lossTermsOf(filter.search);
  const found: { readonly count: ServiceCount; readonly health: Health | undefined }[] = [];
  for (const count of counts.values()) {
    const { loss } = count;
    const health = healthOf(count);
    if (health) totals.health[health] += 1;
    const isMatch = loss ? listsLost && lossTerms.every((term) => term(loss)) : count.matching > 0;
    if (isMatch && passes(health, filter.health)) found.push({ count, health });
    yield;
  }
  const inOrder = yield* sorted(
    found,
    (left, right) =>
      WORST_FIRST.indexOf(left.health) - WORST_FIRST.indexOf(right.health) ||
      compareText(left.count.app, right.count.app),
  );
  const page = pageOf(inOrder, scope.page);
  const items = page.items.map(({ count: { examples, zones, lanes, ...count }, health }) => ({
    ...count,
    health,
    silent: count.conditions.silent,
    zones: [...zones].sort(),
    lanes: [...lanes].sort(),
    matches: matchesIn(examples, terms),
  }));
  return { ...page, ...totals, items, facets };
}

/** The name of the listing decides whether an instance is in a lane, since anyone can set the key in the metadata. */
export function laneIn(record: InstanceRecord): string | undefined {
  return listsLanes(record.app) ? (laneOf(record) ?? 'unnamed') : undefined;
}

function* scan(
  scope: Scope,
  visit: (entry: Entry, conditions: readonly Condition[], isMatch: boolean) => void,
): Work<Facets> {
  const { entries, filter, isHeld, drainOf } = scope;
  const terms = termsOf(filter.search);
  const tallies = emptyTallies();
  const zones = new Set<string>();
  for (const entry of entries) {
    const { record, lease } = entry;
    const zone = zoneOf(record);
    if (zone && zones.size < MAX_ZONES) zones.add(zone);
    const conditions = conditionsOf(entry, scope);
    const isFound =
      (filter.zone === undefined || filter.zone === zone) &&
      (!filter.isHeld || isHeld(lease)) &&
      (filter.drain === undefined || filter.drain === drainOf(entry)) &&
      terms.every((term) => term(searched(entry, scope)) !== undefined);
    const hasStatus = filter.status === undefined || filter.status === record.status;
    const hasCondition = filter.condition === undefined || conditions.includes(filter.condition);
    if (isFound && hasCondition) tallies.statuses[record.status] += 1;
    if (isFound && hasStatus) for (const condition of conditions) tallies.conditions[condition] += 1;
    visit(entry, conditions, isFound && hasStatus && hasCondition);
    yield;
  }
  return { ...tallies, zones: [...zones].sort() };
}

function conditionsOf(entry: Entry, { now, troubleOf }: Scope): Condition[] {
  const reason = troubleOf(entry)?.reason;
  if (entry.lease.isSilent(now)) return reason ? [reason, 'silent'] : ['silent'];
  if (reason) return [reason];
  return entry.record.status === 'UP' ? ['healthy'] : [];
}

/** Gives a spared instance the mark that a suspect has, so that a search for a reason finds both. */
function searched(entry: Entry, { troubleOf }: Scope): InstanceRecord {
  const { record } = entry;
  const reason = troubleOf(entry)?.reason;
  return reason ? { ...record, metadata: { ...record.metadata, [SUSPICION_KEY]: reason } } : record;
}

function healthOf({ conditions: { healthy }, instances, loss }: ServiceCount): Health | undefined {
  if (instances === 0 && !loss) return undefined;
  if (healthy === 0) return 'unavailable';
  return healthy < instances ? 'degraded' : 'healthy';
}

function passes(health: Health | undefined, wanted: HealthFilter | undefined): boolean {
  return wanted === 'attention'
    ? health !== undefined && health !== 'healthy'
    : wanted === undefined || wanted === health;
}

function emptyCount(app: string, loss?: LostService): ServiceCount {
  const { statuses, conditions } = emptyTallies();
  return {
    app,
    loss,
    statuses,
    conditions,
    zones: new Set(),
    lanes: new Set(),
    examples: [],
    instances: 0,
    matching: 0,
  };
}

function emptyTallies(): Tallies {
  return {
    statuses: { UP: 0, STARTING: 0, OUT_OF_SERVICE: 0, DOWN: 0, UNKNOWN: 0 },
    conditions: { healthy: 0, silent: 0, 'connection-lost': 0, 'check-failed': 0 },
  };
}

function compareText(left: string, right: string): number {
  if (left === right) return 0;
  return left < right ? -1 : 1;
}
