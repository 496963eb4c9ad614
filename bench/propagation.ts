import { setTimeout as sleep } from 'node:timers/promises';
import { DiscoveryClient } from 'nestjs-rookery';
import { DEFAULT_LEASE, FLEET, member } from './support/fleet.js';
import { callEach, times, until } from './support/load.js';
import { startCaller } from './support/nest-client.js';
import { inTurns, median, percentile, row, spread, verdict } from './support/report.js';
import { populate, registration, type Request, send } from './support/requests.js';
import { startEureka, startFloor, startRookery, startSpringClient } from './support/servers.js';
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

/** One new instance every 1.5 s, so that the changes fall all over the 30 s cycles of a server and a client that poll. */
const NEWCOMERS = 20;

async function timeNewcomers(origin: string, pollMs: number, view: () => Promise<string>): Promise<number[]> {
  return Promise.all(
    times(NEWCOMERS, async (turn) => {
      await sleep(turn * 1500);
      const sentAt = performance.now();
      await send(origin, registration(FLEET + turn, 0, DEFAULT_LEASE));
      await until('the caller sees an instance', pollMs, async () =>
        (await view()).includes(member(FLEET + turn).id),
      );
      return performance.now() - sentAt;
    }),
  );
}

export async function changeToCaller(): Promise<void> {
  const service = member(FLEET).app;
  const [rookery, eureka] = await Promise.all([startRookery(), startEureka()]);
  await Promise.all([rookery, eureka].map(({ origin }) => populate([origin], FLEET)));
  const spring = await startSpringClient({
    'eureka.client.service-url.defaultZone': `${eureka.origin}/eureka/`,
    'eureka.client.register-with-eureka': false,
    // Spring's default, which the interop program shortens.
    'eureka.client.registry-fetch-interval-seconds': 30,
  });
  const nest = await startCaller(`${rookery.origin}/eureka`);
  const nestView = async (): Promise<string> =>
    JSON.stringify(await nest.get(DiscoveryClient).getInstances(service));
  await nestView();

  const ours = await timeNewcomers(rookery.origin, 1, nestView);
  await nest.close();
  const theirs = await timeNewcomers(eureka.origin, 250, async () =>
    (await fetch(`${spring.origin}/instances/${service}`)).text(),
  );
  row('Nest on Rookery: ms', spread(ours));
  row('Spring on Eureka: ms', spread(theirs));
  verdict('Times sooner', median(theirs) / median(ours), 'at least', 100);
}
