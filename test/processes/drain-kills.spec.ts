import { readFile, rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort, run, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { Wire } from '../support/wire.js';

const DRAIN = 'ext/v1/drains?zone=east';
const inZone = (zone: string) => aRecord('a', zone, { metadata: { zone }, leaseInfo: leaseTerms(600, 3600) });
const FILES = ['rules.jsonl', 'drains.jsonl', 'overrides.jsonl'];
const DRAINED = { drains: 1, east: 'OUT_OF_SERVICE' };
const IN_SERVICE = { drains: 0, east: 'UP' };

async function aNode() {
  const [cwd, port] = [await temporaryFolder(), await freePort()];
  const wire = new Wire(`http://127.0.0.1:${port}/eureka`);
  const folder = join(cwd, '.rookery', `${port}`);
  const start = () => serveRookery([`--server.port=${port}`], { cwd });
  let program = await start();
  await ready(wire);
  for (const zone of ['east', 'west']) await wire.register(inZone(zone));
  await eventually(async () =>
    expect(await readFile(join(folder, 'snapshot.jsonl'), 'utf8')).toContain('west'),
  );
  const restart = async (meanwhile = (): unknown => undefined) => {
    await program.stop('SIGKILL');
    await meanwhile();
    program = await start();
    await ready(wire);
  };
  const versionOf = async (file: string) => (await stat(join(folder, file))).mtimeMs;
  return {
    wire,
    restart,
    /** Kills the node once the request has written these files and no other. The others' drafts are pipes, and hang. */
    killAfter: async (written: string[], method: string) => {
      const pipes = FILES.filter((file) => !written.includes(file)).map((file) =>
        join(folder, `${file}.draft`),
      );
      await run('mkfifo', pipes);
      const before = await Promise.all(written.map(versionOf));
      wire.send(method, DRAIN).catch(() => {});
      for (const [at, file] of written.entries())
        await eventually(async () => expect(await versionOf(file)).not.toBe(before[at]));
      await restart(() => Promise.all(pipes.map((pipe) => rm(pipe))));
    },
    state: async () => ({
      drains: (await wire.json('ext/v1/drains')).drains.length,
      east: (await wire.instance('a', 'east')).status,
    }),
  };
}

it.each([
  ['a drain', 'PUT', 'DELETE', IN_SERVICE, DRAINED],
  ['an undrain', 'DELETE', 'PUT', DRAINED, IN_SERVICE],
])(
  'kill -9 between the writes of %s leaves all of it or none, and asking again does it',
  async (_, method, undo, before, done) => {
    const { wire, killAfter, state } = await aNode();
    await wire.send('PUT', DRAIN);
    for (const file of FILES) {
      await wire.send(undo, DRAIN);
      await killAfter([file], method);
      expect([file, await state()]).toEqual([file, file === 'overrides.jsonl' ? before : done]);
      await wire.send(method, DRAIN);
      expect(await state()).toEqual(done);
    }
  },
  120_000,
);

it('an instance that was put back stays in service after kill -9, until it has cancelled and registered again', async () => {
  const { wire, restart, state } = await aNode();
  await wire.send('PUT', DRAIN);
  await wire.send('DELETE', 'apps/a/east/status');
  await restart();
  expect(await state()).toEqual({ drains: 1, east: 'UP' });
  await wire.send('DELETE', 'apps/a/east');
  await wire.register(inZone('east'));
  await restart();
  expect(await state()).toEqual(DRAINED);
}, 60_000);
