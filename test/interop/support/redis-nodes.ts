import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../../support/cleanup.js';
import { ready } from '../../support/clusters.js';
import { freePort } from '../../support/processes.js';
import { aRecord } from '../../support/records.js';
import { aRegistry } from '../../support/registry.js';
import type { Wire } from '../../support/wire.js';
import type { startRedis } from './redis.js';

export type Redis = Awaited<ReturnType<typeof startRedis>>;

export const keyOf = (name: string) => `{rookery}:v1:${name}`;
export const register = (wire: Wire, id: string, leaseInfo = leaseTerms(600, 3600)) =>
  wire.register(aRecord('a', id, { leaseInfo }));
export const idsAt = async (wire: Wire) =>
  (await wire.instances()).map(({ instanceId }) => instanceId).sort();

/** Gives the function that starts it, each time with the same disk. */
export async function aNode({ url }: Redis) {
  const settings = {
    'rookery.redis.url': url,
    'server.port': await freePort(),
    'rookery.data-dir': await temporaryFolder(),
  };
  return async () => {
    const node = await aRegistry(settings);
    await ready(node.wire);
    return node;
  };
}

/** As if Redis had held its keys for an hour. */
export async function ageEpoch(redis: Redis) {
  await redis.cli('hset', keyOf('records'), 'kept', `${await redis.cli('get', keyOf('epoch'))} 3600000`);
}
