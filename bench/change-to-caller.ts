// The time from a change at the registry until a caller's balancer acts on it.
import { setTimeout as sleep } from 'node:timers/promises';
import { LoadBalancer } from 'nestjs-rookery';
import {
  DELTA_RETENTION_MS,
  EUREKA_TIMER_MS,
  FLEET,
  INSTANCES_PER_SERVICE,
  member,
} from './support/fleet.js';
import { scattered, times, until } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { figure, median, percentile, row, spread, verdict } from './support/report.js';
import { populated, registration, send } from './support/requests.js';
import { type Server, startEureka, startRookery } from './support/servers.js';
import { RELEASES, startSpringApp, TWO_SETTINGS, whenChosen } from './support/spring-apps.js';

const CHANGES = 100;
const PUSHED_SPAN_MS = 50_000;
/** Spring's fetch every 30 s and its cache of 35 s fall in every way against each other within this time. */
const POLLED_SPAN_MS = 210_000;
/** Eureka's cache and a caller's fetch both repeat every 30 s, so one caller alone would keep the lag that it began with. */
const EUREKA_CALLERS = 4;
const STARTER_TARGET_MS = 50;

/** Gives the moment at which a caller's balancer first chooses an instance that has `key` in its metadata. */
type Caller = (service: string, key: string) => Promise<number>;

function springCaller(app: Server): Caller {
  return (service, key) => whenChosen(app, service, { key, value: 'set' });
}

let servicesUsed = 0;

/**
 * Adds one key after another to the metadata of a new service's only instance, and gives each caller's delays. A caller
 * keeps choosing between the changes, as a busy app does, so that no change decides when a cache is filled.
 */
async function timeChanges(
  { origin }: Server,
  callers: readonly Caller[],
  spanMs: number,
): Promise<number[][]> {
  const index = FLEET + INSTANCES_PER_SERVICE * servicesUsed++;
  const { app, id } = member(index);
  const service = app.toLowerCase();
  const add = async (key: string): Promise<number> => {
    const sentAt = performance.now();
    await send(origin, { method: 'PUT', path: `/eureka/apps/${app}/${id}/metadata?${key}=set`, status: 200 });
    return sentAt;
  };
  await send(origin, registration(index));
  await add('ready');

  const ready = callers.map((caller) => caller(service, 'ready'));
  const sent = Promise.all(ready).then(() => scattered(CHANGES, spanMs, (turn) => add(`change-${turn}`)));
  const follow = async (caller: Caller, place: number): Promise<number[]> => {
    await ready[place];
    const seen: number[] = [];
    while (seen.length < CHANGES) seen.push(await caller(service, `change-${seen.length}`));
    return (await sent).map((sentAt, turn) => (seen[turn] ?? Number.NaN) - sentAt);
  };
  return Promise.all(callers.map(follow));
}

function report(name: string, delays: readonly number[]): number {
  row(`${name}: ms`, `${spread(delays)}, p90 ${figure(percentile(delays, 0.9))}`);
  return median(delays);
}

async function timeNest(rookery: Server): Promise<number> {
  const nest = await startCaller(`${rookery.origin}/eureka`);
  const caller: Caller = async (service, key) => {
    await until('the caller sees a change', 1, async () => {
      const choice = await nest.get(LoadBalancer).choose(service);
      choice.succeeded();
      return key in choice.instance.metadata;
    });
    return performance.now();
  };
  const delays = await timeChanges(rookery, [caller], PUSHED_SPAN_MS);
  await nest.close();
  return report('Nest on Rookery', delays.flat());
}

async function timeStarter(rookery: Server): Promise<void> {
  for (const release of RELEASES) {
    const app = await startSpringApp(rookery, { release, withStarter: true });
    const delays = await timeChanges(rookery, [springCaller(app)], PUSHED_SPAN_MS);
    await app.stop();
    const typical = report(`Spring ${release} with the starter on Rookery`, delays.flat());
    verdict('Its median', typical, 'at most', STARTER_TARGET_MS);
  }
}

/** Gives the median on Eureka. */
async function timeStockSpring(rookery: Server, eureka: Server): Promise<number> {
  const onRookery = [
    await startSpringApp(rookery),
    await startSpringApp(rookery, { properties: TWO_SETTINGS }),
  ];
  // Three quarters of the timer apart, which spreads the callers evenly over it with no two starting together.
  const gapMs = EUREKA_TIMER_MS * (1 - 1 / EUREKA_CALLERS);
  const onEureka = await Promise.all(
    times(EUREKA_CALLERS, (place) => sleep(place * gapMs).then(() => startSpringApp(eureka))),
  );
  const [[stock = [], tuned = []], theirs] = await Promise.all([
    timeChanges(rookery, onRookery.map(springCaller), POLLED_SPAN_MS),
    timeChanges(eureka, onEureka.map(springCaller), POLLED_SPAN_MS),
  ]);
  report('Spring with the two settings on Rookery', tuned);
  report('Stock Spring on Rookery', stock);
  row("Stock Spring on Eureka: ms, each caller's median", spread(theirs.map(median)));
  return report('Stock Spring on Eureka', theirs.flat());
}

export async function changeToCaller(): Promise<void> {
  const [eureka, rookery] = [await populated(startEureka()), await populated(startRookery())];
  // A caller that polls every second could not keep up with a delta that still held the whole fleet.
  const deltaIsSteady = sleep(DELTA_RETENTION_MS);
  const ofNest = await timeNest(rookery);
  await timeStarter(rookery);
  await deltaIsSteady;
  verdict('Times sooner, for Nest', (await timeStockSpring(rookery, eureka)) / ofNest, 'at least', 100);
}
