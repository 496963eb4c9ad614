import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { DEFAULT_LEASE, FLEET, member } from './support/fleet.js';
import { atRate } from './support/load.js';
import { program } from './support/processes.js';
import { figure, median, row, verdict } from './support/report.js';
import { cancellation, heartbeat, listing, populate, registration, send } from './support/requests.js';
import { startRookery } from './support/servers.js';
import { openStream, watchPath } from './support/watchers.js';

const MINUTES = 30;
const WARM_UP_MINUTES = 10;
const WATCHERS = 200;

/** Instances and whole services come and go, each with a name that is never used again. */
export async function churn(): Promise<void> {
  const { origin, child, prints } = await startRookery({}, [
    '--expose-gc',
    '--import',
    program('heap-probe'),
  ]);
  await populate([origin], FLEET, DEFAULT_LEASE);

  let oldest = 0;
  const streams: Socket[] = [];
  const loads = [
    atRate(100, async (turn) => {
      await send(origin, registration(FLEET + turn, 0, DEFAULT_LEASE));
      oldest = turn;
      // One in twenty is left for the registry to evict.
      if (turn % 20 !== 0) await send(origin, cancellation(turn));
    }),
    atRate(FLEET / 30, async (turn) => {
      // Those that are about to leave are spared, as are those that have only just been sent.
      const place = (((turn - oldest) % FLEET) + FLEET) % FLEET;
      if (place > 500 && place < FLEET - 500) await send(origin, heartbeat(oldest + place));
    }),
    atRate(10, async () => {
      streams.push(await openStream(origin, watchPath(member(oldest + 1000).app)));
      if (streams.length > WATCHERS) streams.shift()?.destroy();
    }),
    atRate(0.2, async (turn) => {
      await send(origin, listing('apps/delta'));
      await send(origin, listing('apps', turn % 2 === 0 ? 'json' : 'xml'));
      await send(origin, { method: 'GET', path: '/metrics', status: 200 });
    }),
  ];

  const megabytes: number[] = [];
  while (megabytes.length < MINUTES) {
    await sleep(60_000);
    const held = prints(/holds (\d+) bytes/);
    child.kill('SIGUSR2');
    megabytes.push(Number(await held) / 2 ** 20);
    row(`MB held after minute ${megabytes.length}`, figure(megabytes.at(-1) ?? Number.NaN));
  }
  await Promise.all(loads.map((load) => load.stop()));
  for (const stream of streams) stream.destroy();

  const afterWarmUp = megabytes.slice(WARM_UP_MINUTES, WARM_UP_MINUTES + 5);
  verdict(
    'Last 5 minutes to the 5 after the warm-up',
    median(megabytes.slice(-5)) / median(afterWarmUp),
    'at most',
    1.05,
  );
}
