import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const deadUrl = async () => `http://127.0.0.1:${await freePort()}/eureka`;

describe('a backup', () => {
  it('that is a list serves until a registry appears', async () => {
    const url = await deadUrl();
    const backup = {
      instances: { Billing: ['https://127.0.0.1', { uri: 'http://[::1]:81', zone: 'east' }] },
    };
    const { discovery } = await startService(url, 'caller', { register: false, backup });
    const uris = async () => (await discovery.getInstances('billing')).map(({ uri }) => uri);
    expect(await uris()).toEqual(['https://127.0.0.1:443', 'http://[::1]:81']);
    expect(await discovery.getServices()).toEqual(['billing']);

    await (
      await aRegistry({ 'server.port': Number(new URL(url).port) })
    ).wire.register(aRecord('billing', 'real'));
    await eventually(async () => expect(await uris()).toEqual(['http://localhost:8080']));
  });

  it('that is a file carries what one run knew over to the next', async () => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b', { vipAddress: 'payments', metadata: { zone: 'east' } }));
    const options = {
      register: false,
      backup: { file: join(await temporaryFolder(), 'cache/registry.json') },
    };
    const first = await startService(url, 'caller', options);
    const known = await first.discovery.getInstances('payments');
    await first.app.close();

    expect(known).toHaveLength(1);
    expect(
      await (await startService(await deadUrl(), 'caller', options)).discovery.getInstances('payments'),
    ).toEqual(known);
  });

  it('in format 1 opens', async () => {
    const file = join(await temporaryFolder(), 'registry.json');
    const instance = {
      serviceId: 'billing',
      instanceId: 'b',
      host: '127.0.0.1',
      port: 81,
      secure: false,
      status: 'UP',
      zone: 'east',
      metadata: { a: '1' },
      uri: 'http://127.0.0.1:81',
    };
    await writeFile(file, JSON.stringify({ version: 1, services: { payments: [instance] } }));
    const { discovery } = await startService(await deadUrl(), 'caller', {
      register: false,
      backup: { file },
    });
    expect(await discovery.getInstances('payments')).toEqual([instance]);
  });

  it.each([
    ['{"version":1,"serv', /will be replaced/, /"billing"/],
    ['{"version":2}', /neither used nor changed/, /^\{"version":2\}$/],
  ])('file holding %s is reported, and the app runs', async (content, warning, afterwards) => {
    const { url, wire } = await aRegistry();
    await wire.register(aRecord('billing', 'b'));
    const file = join(await temporaryFolder(), 'registry.json');
    await writeFile(file, content);
    const { app, discovery, logs } = await startService(url, 'caller', { register: false, backup: { file } });
    expect(await discovery.getInstances('billing')).toHaveLength(1);
    await app.close();
    expect(logs).toContainEqual(expect.stringMatching(warning));
    expect(await readFile(file, 'utf8')).toMatch(afterwards);
  });
});
