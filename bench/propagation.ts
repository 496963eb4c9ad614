import { setTimeout as sleep } from 'node:timers/promises';
import { DiscoveryClient } from 'nestjs-rookery';
import { DEFAULT_LEASE, FLEET, member } from './support/fleet.js';
import { callEach, times, until } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { inTurns, median, percentile, row, spread, verdict } from './support/report.js';
import { populate, populated, registration, type Request, send } from './support/requests.js';
import { type Server, startEureka, startFloor, startRookery, startSpringClient } from './support/servers.js';
import { openStream, watchPath } from './support/watchers.js';

const WATCHERS = 1000;
const CHANGES_PER_ROUND = 200;

/** Opens the streams, and gives a round: the p99 from sending a change until every stream has shown its mark. */
async function prepareFanOut(
  origin: string,
  path: string,
  changeWith: (mark: string) => Request,
): Promise<() => Promise<number>> {
  let turn = 0;
  let onText = (_text: string): void => {};
  await callEach(WATCHERS, 16, async () =>
    (await openStream(origin, path)).on('data', (text: string) => onText(text)),
  );

  const round = async (): Promise<number> => {
    const delays: number[] = [];
    while (delays.length < CHANGES_PER_ROUND) {
      const mark = `mark-${1000 + turn++}`;
      const request = changeWith(mark);
      const sentAt = performance.now();
      const seenByAll = new Promise<number>((resolve) => {
        let waiting = WATCHERS;
        onText = (text): void => {
          if (text.includes(mark) && --waiting === 0) resolve(performance.now());
        };
      });
      await send(origin, request);
      delays.push((await seenByAll) - sentAt);
    }
    return percentile(delays, 0.99);
  };
  await round();
  return round;
}

export async function fanOut(): Promise<void> {
  const { origin } = await startRookery();
  await populate([origin], FLEET);
  const path = watchPath(member(0).app);

  const sample = await openStream(origin, path);
  const arrived = new Promise<string>((resolve) => sample.once('data', resolve));
  await send(origin, registration(0, 'mark-0000'));
  const [, event = ''] = (await arrived).split('\r\n');
  sample.destroy();

  const rounds = {
    Rookery: await prepareFanOut(origin, path, (mark) => registration(0, mark)),
    floor: await prepareFanOut((await startFloor()).origin, '/watch', (mark) => ({
      method: 'POST',
      path: '/',
      body: event.replace('mark-0000', mark),
      status: 200,
    })),
  };
  const p99 = await inTurns(`p99 ms for ${event.length} bytes to the last watcher`, rounds, (round) =>
    round(),
  );
  verdict('To the floor', p99.Rookery / p99.floor, 'at most', 2);
}

/** The changes fall all over the 30 s cycles of a server and a client that poll. */
const NEWCOMERS = 20;
const NEWCOMER_GAP_MS = 1500;

interface View {
  readonly pollMs: number;
  readonly read: () => Promise<string>;
}

/** For each view, the time from each registration until the view shows it. */
async function timeNewcomers(
  origin: string,
  views: readonly View[],
  startMs: number = 0,
): Promise<number[][]> {
  const delays = views.map((): number[] => []);
  const timeNewcomer = async (turn: number): Promise<void> => {
    await sleep(startMs + turn * NEWCOMER_GAP_MS);
    const sentAt = performance.now();
    await send(origin, registration(FLEET + turn, 0, DEFAULT_LEASE));
    const { id } = member(FLEET + turn);
    await Promise.all(
      views.map(async ({ pollMs, read }, place) => {
        await until('the caller sees an instance', pollMs, async () => (await read()).includes(id));
        delays[place]?.push(performance.now() - sentAt);
      }),
    );
  };
  await Promise.all(times(NEWCOMERS, timeNewcomer));
  return delays;
}

/** Gives what a Spring app on its defaults lists of a service. */
async function springViewOf({ origin }: Server, service: string): Promise<() => Promise<string>> {
  const spring = await startSpringClient({
    'eureka.client.service-url.defaultZone': `${origin}/eureka/`,
    'eureka.client.register-with-eureka': false,
    // Spring's default, which the interop program shortens.
    'eureka.client.registry-fetch-interval-seconds': 30,
  });
  return async () => (await fetch(`${spring.origin}/instances/${service}`)).text();
}

export async function compareCallers(rookery: Server, eureka: Server): Promise<void> {
  const service = member(FLEET).app;
  const [onRookery, onEureka] = [await springViewOf(rookery, service), await springViewOf(eureka, service)];
  const nest = await startCaller(`${rookery.origin}/eureka`);
  const nestView = async (): Promise<string> =>
    JSON.stringify(await nest.get(DiscoveryClient).getInstances(service));
  await nestView();

  const [ofNest = [], ofSpring = [], theirs = []] = (
    await Promise.all([
      timeNewcomers(rookery.origin, [
        { pollMs: 1, read: nestView },
        { pollMs: 250, read: onRookery },
      ]),
      timeNewcomers(eureka.origin, [{ pollMs: 250, read: onEureka }], NEWCOMER_GAP_MS / 2),
    ])
  ).flat();
  await nest.close();
  row('Nest on Rookery: ms', spread(ofNest));
  row('Spring on Rookery: ms', spread(ofSpring));
  row('Spring on Eureka: ms', spread(theirs));
  verdict('Times sooner, for Nest', median(theirs) / median(ofNest), 'at least', 100);
}

export async function changeToCaller(): Promise<void> {
  await compareCallers(await populated(startRookery()), await populated(startEureka()));
}
