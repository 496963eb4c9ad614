import { join, relative } from 'node:path';
import { FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { ROOKERY_BIN, ROOT } from './support/processes.js';
import { verdict } from './support/report.js';
import {
  change,
  changesOfAll,
  heartbeat,
  listing,
  populated,
  type Request,
  send,
} from './support/requests.js';
import { startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

/** Two copies of one build differ by as much. */
const NOISE = 0.05;

interface Release {
  readonly name: string;
  readonly source: string;
}

/** Today's server beside the latest release, which the release suite's set-up builds. */
export async function besideReleases(): Promise<void> {
  const { releasedBuilds } = (await import(join(ROOT, 'test/release/support/prepare-builds.js'))) as {
    releasedBuilds: () => Release[];
  };
  const release = releasedBuilds().at(-1);
  if (!release) throw new Error('There is no release');
  const today = await populated(startRookery());
  const released = await populated(startRookery({}, [], join(release.source, relative(ROOT, ROOKERY_BIN))));
  const compare = async (work: string, requests: readonly Request[]): Promise<void> => {
    const rates = await sideBySide(work, {
      released: new Flood(released, requests),
      today: new Flood(today, requests),
    });
    verdict(`To ${release.name}`, rates.today / rates.released, 'at least', 1 - NOISE);
  };

  await compare('Heartbeats', times(FLEET, heartbeat));
  const loads = [today, released].map(({ origin }) =>
    atRate(10, (turn) => send(origin, change(turn, FLEET))),
  );
  await compare('Full fetches', [listing('apps')]);
  await compare('Delta fetches', [listing('apps/delta')]);
  await Promise.all(loads.map((load) => load.stop()));
  await compare('Registrations', changesOfAll(FLEET));
}
