// The README's rates, memory and start beside Eureka, on one pair of servers and in short rounds.
import { residentUnderLoad, withSmallestHeap } from './footprint.js';
import { FLEET } from './support/fleet.js';
import { atRate, times } from './support/load.js';
import { inShortRounds } from './support/pace.js';
import { figure, row } from './support/report.js';
import {
  change,
  changesOfAll,
  heartbeat,
  listing,
  populated,
  type Request,
  send,
} from './support/requests.js';
import { startEureka, startRookery } from './support/servers.js';
import { Flood, sideBySide } from './support/wrk.js';

export function quick(): Promise<void> {
  return inShortRounds(async () => {
    const [rookery, eureka] = [await populated(startRookery()), await populated(startEureka())];
    const compare = async (work: string, requests: readonly Request[]): Promise<void> => {
      const rates = await sideBySide(work, {
        Rookery: new Flood(rookery, requests),
        Eureka: new Flood(eureka, requests),
      });
      row('To Eureka', figure(rates.Rookery / rates.Eureka));
    };

    for (const [name, server] of Object.entries({ Rookery: rookery, Eureka: eureka })) {
      row(`${name}: ms to the first answer`, figure(server.launchMs));
      await residentUnderLoad(name, server);
    }
    await withSmallestHeap();
    await compare('Heartbeats', times(FLEET, heartbeat));
    const loads = [rookery, eureka].map(({ origin }) =>
      atRate(10, (turn) => send(origin, change(turn, FLEET))),
    );
    await compare('Full fetches', [listing('apps')]);
    await Promise.all(loads.map((load) => load.stop()));
    await compare('Registrations', changesOfAll(FLEET));
  });
}
