import { expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';
import { startSpringClient } from './support/clients.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

/** The age of the one instance, once a record that was written after `dirtyAfter` is `UP`. */
async function ageAt(wire: Wire, dirtyAfter = 0) {
  const { lastDirtyTimestamp } = await eventually(async () => {
    const [record] = await wire.instances('billing');
    expect(record?.status).toBe('UP');
    expect(record?.lastDirtyTimestamp).toBeGreaterThan(dirtyAfter);
    return record!;
  }, 60_000);
  const [ageMs] = Object.values<number>(
    (await wire.json('ext/v1/steering?service=billing')).services[0].ages,
  );
  return { ageMs, lastDirtyTimestamp };
}

it(
  'a Spring app is young again after kill -9 and a restart, and old to a registry that has lost its data',
  async () => {
    const settings = { 'server.port': await freePort() };
    const { url, wire, close } = await aRegistry(settings);
    const properties = {
      'server.port': await freePort(),
      'eureka.instance.lease-expiration-duration-in-seconds': 600,
    };
    const first = await startSpringClient(url, 'billing', properties);
    const before = await ageAt(wire);
    expect(before.ageMs).toBeDefined();
    await first.stop('SIGKILL');

    const killedAt = performance.now();
    await startSpringClient(url, 'billing', properties);
    const { ageMs } = await ageAt(wire, before.lastDirtyTimestamp);
    expect(ageMs).toBeLessThan(performance.now() - killedAt);

    await close();
    expect((await ageAt((await aRegistry(settings)).wire)).ageMs).toBeUndefined();
  },
  BUILD_TIMEOUT_MS,
);
