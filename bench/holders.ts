import { randomUUID } from 'node:crypto';
import type { Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { residentMb, threadSeconds } from './support/cores.js';
import { FLEET, member } from './support/fleet.js';
import { untilHeldBy } from './support/holders.js';
import { callEach } from './support/load.js';
import { program } from './support/processes.js';
import { figure, inRounds, row, spread } from './support/report.js';
import { populate } from './support/requests.js';
import { startRookery } from './support/servers.js';
import { openStream, WATCH_PATH } from './support/watchers.js';

/** So that each round has one keep-alive for every stream. */
const ROUND_SECONDS = 10;

/** What each instance's stream does. One that does neither is not opened. */
interface Streams {
  readonly watches: boolean;
  readonly holds: boolean;
}

function pathOf(index: number, { watches, holds }: Streams): string {
  const { app, id } = member(index);
  const query = new URLSearchParams({
    ...(watches && { service: app }),
    ...(holds && { app, instance: id, holder: randomUUID() }),
  });
  return `${WATCH_PATH}?${query.toString()}`;
}

async function measure(name: string, streams: Streams): Promise<void> {
  const { origin, pid, child, prints, stop } = await startRookery({}, [
    '--expose-gc',
    `--import=${program('heap-probe')}`,
  ]);
  await populate([origin], FLEET);
  const sockets: Socket[] = [];
  if (streams.watches || streams.holds)
    await callEach(FLEET, 16, async (index) =>
      sockets.push(await openStream(origin, pathOf(index, streams))),
    );
  await untilHeldBy(origin, streams.holds ? FLEET : 0);

  // The first snapshot, and the collections that follow the start, are not idle time.
  await sleep(3000 * ROUND_SECONDS);
  const shares = await inRounds(async () => {
    const before = threadSeconds(pid);
    await sleep(1000 * ROUND_SECONDS);
    return (100 * (threadSeconds(pid) - before)) / ROUND_SECONDS;
  });
  row(`${name}: idle % of a core`, spread(shares));
  row(`${name}: resident MB`, figure(residentMb(pid)));
  const held = prints(/holds (\d+) bytes/);
  child.kill('SIGUSR2');
  row(`${name}: MB after a collection`, figure(Number(await held) / 2 ** 20));

  if (sockets.some(({ destroyed }) => destroyed)) throw new Error('A stream was closed');
  for (const socket of sockets) socket.destroy();
  await stop();
}

export async function holderCost(): Promise<void> {
  await measure('No streams', { watches: false, holds: false });
  await measure('Streams that only hold', { watches: false, holds: true });
  await measure('Streams that only watch', { watches: true, holds: false });
  await measure('Streams that watch and hold', { watches: true, holds: true });
}
