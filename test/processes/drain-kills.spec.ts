import { readFileSync, watch } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { Wire } from '../support/wire.js';

const DRAIN = 'ext/v1/drains?zone=east';
const inZone = (zone: string) => aRecord('a', zone, { metadata: { zone }, leaseInfo: leaseTerms(600, 3600) });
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
  /** Kills the node as soon as a file of this name changes. */
  const killAt = (name: RegExp) =>
    new Promise((resolve) => {
      const watcher = watch(folder, (_, file) => {
        if (!name.test(file ?? '')) return;
        resolve(program.stop('SIGKILL'));
        watcher.close();
      });
      onCleanup(() => watcher.close());
    });
  await eventually(() => expect(readFileSync(join(folder, 'snapshot.jsonl'), 'utf8')).toContain('west'));
  return {
    wire,
    killAt,
    async restart() {
      await program.stop('SIGKILL');
      program = await start();
      await ready(wire);
    },
    state: async () => ({
      drains: (await wire.json('ext/v1/drains')).drains.length,
      east: (await wire.instance('a', 'east')).status,
    }),
  };
}

it.each([
  ['a drain', 'PUT', 'DELETE', DRAINED],
  ['an undrain', 'DELETE', 'PUT', IN_SERVICE],
])(
  'kill -9 at any file of %s leaves all of it or none, and asking again does it',
  async (_, method, undo, done) => {
    const { wire, killAt, restart, state } = await aNode();
    for (const file of [/\.draft$/, /^overrides\.jsonl$/, /^drains\.jsonl$/, /^rules\.jsonl$/]) {
      await wire.send(undo, DRAIN);
      const killed = killAt(file);
      const reply = await wire.send(method, DRAIN).catch(() => undefined);
      await killed;
      await restart();
      expect(reply?.status === 200 ? [done] : [DRAINED, IN_SERVICE]).toContainEqual(await state());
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
