import { DEFAULT_LEASE } from './fleet.js';
import { atRate, type SteadyLoad } from './load.js';
import { heartbeat, populate, send } from './requests.js';

const BYSTANDERS = 200;

/** Instances that keep renewing, or a few crashes would put Eureka in self-preservation and it would evict nothing. */
export async function startBystanders(origin: string): Promise<SteadyLoad> {
  await populate([origin], BYSTANDERS, DEFAULT_LEASE);
  return atRate(BYSTANDERS / DEFAULT_LEASE.renewalSeconds, (turn) =>
    send(origin, heartbeat(turn % BYSTANDERS)),
  );
}
