import { FLEET, member } from './support/fleet.js';
import { callEach } from './support/load.js';
import { inTurns, percentile, verdict } from './support/report.js';
import { populate, registration, type Request, send } from './support/requests.js';
import { startFloor, startRookery } from './support/servers.js';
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
