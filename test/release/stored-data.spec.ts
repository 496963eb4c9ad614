import { existsSync } from 'node:fs';
import { readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { startRedis } from '../interop/support/redis.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { RELEASES, TODAY } from './support/builds.js';
import {
  AWKWARD_TEXT,
  expectOverrideToHold,
  expectSameRecords,
  LAST_WRITE,
  PLAIN,
  registerFleet,
} from './support/fleet.js';
import { aDocument, recordsOf, register, type Settings, startNode, write } from './support/nodes.js';
import { type App, startApp } from './support/services.js';

async function onDisk() {
  return { 'server.port': await freePort(), 'rookery.data-dir': await temporaryFolder() };
}

const folderOf = (settings: Settings) =>
  join(`${settings['rookery.data-dir']}`, `${settings['server.port']}`);

async function expectTodayToOpen(settings: Settings, records: object[]) {
  const node = await startNode(TODAY, settings);
  expectSameRecords(records, await recordsOf(node.wire));
  await expectOverrideToHold(node.wire);
}

describe.each(RELEASES)('what $name stored opens whole:', (release) => {
  it('a data folder after a clean stop', async () => {
    const settings = await onDisk();
    const node = await startNode(release, settings);
    const records = await registerFleet(node.wire);
    await node.stop();
    await expectTodayToOpen(settings, records);
  });

  it('a data folder after a kill, with an override that is newer than the snapshot', async () => {
    const settings = await onDisk();
    const node = await startNode(release, settings);
    await registerFleet(node.wire);
    const folder = folderOf(settings);
    await eventually(async () => {
      const snapshot = (await readdir(folder)).find((name) => /^snapshot\.\w+$/.test(name));
      expect(await readFile(join(folder, snapshot!), 'utf8')).toContain(LAST_WRITE);
    });
    await write(node.wire, 'PUT', PLAIN, '/status?value=DOWN');
    const records = await recordsOf(node.wire);
    await node.stop('SIGKILL');
    await expectTodayToOpen(settings, records);
  });

  it('the overrides in a data folder that is too old for its instances', async () => {
    const settings = await onDisk();
    const node = await startNode(release, settings);
    await registerFleet(node.wire);
    await node.stop();
    await expectTodayToOpen({ ...settings, 'rookery.snapshot.max-age-ms': 0 }, []);
  });

  it('the overrides alone after a kill, each with its latest write', async () => {
    const settings = await onDisk();
    const node = await startNode(release, settings);
    const instances = [...'01234567'].map((id) => aDocument('orders', id));
    for (const instance of instances) {
      await register(node.wire, instance);
      await write(node.wire, 'PUT', instance, '/status?value=OUT_OF_SERVICE');
    }
    await write(node.wire, 'DELETE', instances[0]!, '/status');
    await write(node.wire, 'PUT', instances[1]!, '/status?value=DOWN');
    await node.stop('SIGKILL');

    const folder = folderOf(settings);
    await rm(join(folder, 'snapshot.jsonl'), { force: true });
    // From format 2 on, those last writes are blocks of their own.
    const blocks = (await readFile(join(folder, 'overrides.jsonl'), 'utf8')).match(/^\{"format":/gm)!;
    expect(blocks.length > 1).toBe(release.formats.overrides! > 1);

    const { wire } = await startNode(TODAY, settings);
    for (const instance of instances) await register(wire, instance);
    const statuses = (await recordsOf(wire)).map(({ status }) => status);
    expect(statuses).toEqual(['UP', 'DOWN', ...Array(6).fill('OUT_OF_SERVICE')]);
  });

  it('the keys in Redis, with no released node left', async () => {
    const redis = await startRedis();
    const settings = { 'rookery.redis.url': redis.url };
    const node = await startNode(release, settings);
    const records = await registerFleet(node.wire);
    await eventually(async () => {
      const hashes = (await redis.cli('scan', '0', 'count', '1000', 'type', 'hash')).split('\n').slice(1);
      expect((await Promise.all(hashes.map((key) => redis.cli('hvals', key)))).join()).toContain(LAST_WRITE);
    });
    await node.stop();
    await expectTodayToOpen(settings, records);
  });

  it("a client's backup file, with the registry down", async () => {
    const node = await startNode(release);
    await register(node.wire, aDocument('orders', 'é/1', { metadata: { zone: 'east', note: AWKWARD_TEXT } }));
    await register(node.wire, aDocument('orders', 'bare', { metadata: {} }));
    await register(
      node.wire,
      aDocument('billing', 'secure', { securePort: { $: 8443, '@enabled': 'true' } }),
    );
    const file = join(await temporaryFolder(), 'backup.json');
    const options = { serviceUrls: [node.url], register: false, backup: { file } };
    const lookUp = async ({ ask }: App) => ({
      orders: await ask('instances/orders'),
      billing: await ask('instances/billing'),
      services: await ask('services'),
    });

    const writer = await startApp(release, options);
    const found = await lookUp(writer);
    expect([found.orders.length, found.billing.length]).toEqual([2, 1]);
    await eventually(() => expect(existsSync(file)).toBe(true));
    await writer.stop();
    await node.stop();
    expect(await lookUp(await startApp(TODAY, options))).toMatchObject(found);
  });
});

it.each(RELEASES)("today's node rolls back to $name after a clean stop", async (release) => {
  const settings = await onDisk();
  const node = await startNode(TODAY, settings);
  const records = await registerFleet(node.wire);
  await node.stop();
  const { wire } = await startNode(release, settings);
  expectSameRecords(await recordsOf(wire), records);
  await expectOverrideToHold(wire);
});
