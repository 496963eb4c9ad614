// A cancel or a registration can end an override or bring one, and the answer then waits for the disk.
import { cpSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { OPERATOR_HEADER } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { aRegistryWithNoDisk } from '../support/failed-disk.js';
import { freePort, runRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const AS_OPERATOR = { headers: { [OPERATOR_HEADER]: 'true' } };

async function registerOverridden(wire: Wire, id: string) {
  await wire.register(aRecord('orders', id));
  await wire.send('PUT', `apps/orders/${id}/status?value=OUT_OF_SERVICE`);
}

/** Returns the instances of a node that starts from the files as they are when `write` has been answered. */
async function restoredAfter(write: (wire: Wire) => Promise<unknown>) {
  const [folder, copy, port] = [await temporaryFolder(), await temporaryFolder(), await freePort()];
  const start = (dataDir: string) => aRegistry({ 'rookery.data-dir': dataDir, 'server.port': port });
  const first = await start(folder);
  await write(first.wire);
  cpSync(folder, copy, { recursive: true, filter: (path) => !/lock|draft/.test(path.slice(folder.length)) });
  await first.close();
  const { wire } = await start(copy);
  return (await wire.instances()).map(({ instanceId, status }) => `${instanceId} ${status}`);
}

it('a registration is answered only once the override that it brings is on the disk', async () => {
  const record = aRecord('orders', 'o1', { overriddenStatus: 'OUT_OF_SERVICE' });
  expect(await restoredAfter((wire) => wire.register(record))).toEqual(['o1 OUT_OF_SERVICE']);
});

it('a cancel is answered only once the end of its override is on the disk', async () => {
  const restored = await restoredAfter(async (wire) => {
    for (const id of ['o1', 'o2']) await registerOverridden(wire, id);
    await wire.send('DELETE', 'apps/orders/o1');
  });
  expect(restored).toEqual(['o2 OUT_OF_SERVICE']);
});

it("an eviction does not look saved if the end of its override is not, and an instance's own cancel gets 200", async () => {
  const { url, wire } = await aRegistryWithNoDisk();
  for (const id of ['o1', 'o2', 'o3', 'o4']) await registerOverridden(wire, id);
  expect(await wire.statusOf('DELETE', 'apps/orders/o1')).toBe(200);
  expect((await wire.send('DELETE', 'apps/orders/o2', AS_OPERATOR)).status).toBe(202);
  expect(await runRookery(['evict', 'o3', '--url', url])).toEqual({
    code: 0,
    stdout: expect.stringContaining('o3 is removed, but that is not saved.'),
    stderr: expect.stringContaining('could not save it'),
  });
  expect(JSON.parse((await runRookery(['evict', 'o4', '--json', '--url', url])).stdout).isSaved).toBe(false);
});
