// The other suites show that today's build reads these formats. This one shows that they are all there are.
import { readdir, readFile } from 'node:fs/promises';
import { join, parse } from 'node:path';
import { expect, it } from '@jest/globals';
import { startRedis } from '../interop/support/redis.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { beginDrain } from './support/drains.js';
import { has } from './support/features.js';
import { registerFleet } from './support/fleet.js';
import { startNode } from './support/nodes.js';
import { startApp } from './support/services.js';

/** A node that has nothing to check still sends its bulletin. */
const IDLE_CHECKS = {
  'rookery.checks.enabled': true,
  'rookery.checks.allowed-networks': '127.0.0.2/32',
  'rookery.checks.method': 'none',
};

async function formatsOnDisk(folder: string) {
  const formats: Record<string, unknown> = {};
  for (const file of (await readdir(folder)).filter((name) => /\.jsonl?$/.test(name))) {
    const [header] = (await readFile(join(folder, file), 'utf8')).split('\n');
    const { format, version } = JSON.parse(header!);
    formats[parse(file).name] = format ?? version;
  }
  return formats;
}

async function formatsInRedis({ cli }: Awaited<ReturnType<typeof startRedis>>) {
  const [stream, version] = /^\{rookery\}:v(\d+):stream$/m.exec(await cli('keys', '*'))!;
  const formats: Record<string, unknown> = { redis: Number(version) };
  const lines = (await cli('xrange', stream, '-', '+')).split('\n');
  for (const { presence, bulletins = {} } of lines
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line))) {
    if (presence) formats['presence report'] = presence.version;
    for (const [topic, bulletin] of Object.entries<any>(bulletins))
      formats[`${topic} bulletin`] = bulletin.version;
  }
  return formats;
}

/** Has a node and an app write all that they can. Returns a function that reads the version of each format so far. */
async function writeEveryFormat(build: Build) {
  const [redis, port, dataDir, backups] = [
    await startRedis(),
    await freePort(),
    await temporaryFolder(),
    await temporaryFolder(),
  ];
  const { url, wire } = await startNode(build, {
    'server.port': port,
    'rookery.data-dir': dataDir,
    'rookery.redis.url': redis.url,
    ...(has(build, 'checks') && IDLE_CHECKS),
  });
  await registerFleet(wire);
  if (has(build, 'drains')) await beginDrain(wire, 'zone=west');
  if (has(build, 'presence')) await wire.send('DELETE', 'ext/v1/holders/orders/plain/process');
  const app = await startApp(build, {
    serviceUrls: [url],
    register: false,
    backup: { file: join(backups, 'backup.json') },
  });
  await app.ask('instances/orders');

  const peerRoutes = await Promise.all(
    [1, 2, 3].map((version) => wire.statusOf('GET', `ext/v${version}/peer`)),
  );
  return async () => ({
    ...(await formatsOnDisk(join(dataDir, `${port}`))),
    ...(await formatsOnDisk(backups)),
    ...(await formatsInRedis(redis)),
    peers: peerRoutes.lastIndexOf(200) + 1,
  });
}

it.each(RELEASES)(
  '$name writes the formats that releases.json gives it, and no other',
  async (release) => {
    const written = await writeEveryFormat(release);
    await eventually(async () => expect(await written()).toEqual(release.formats));
  },
  120_000,
);

it("today's build gives a version to each format that it writes, and none below the latest release's", async () => {
  const written = await writeEveryFormat(TODAY);
  const released = RELEASES.at(-1)!.formats;
  await eventually(async () => {
    const todays: Record<string, any> = await written();
    const isAmiss = (name: string) => !(todays[name] >= (released[name] ?? 1));
    expect(Object.keys({ ...released, ...todays }).filter(isAmiss)).toEqual([]);
  });
}, 120_000);
