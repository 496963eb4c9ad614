import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const OFTEN = { 'eureka.server.remote-region-registry-fetch-interval': 1 };
const idsAt = async (wire: Wire, path: string) =>
  (await wire.listing(path)).instances
    .map(({ instanceId }) => instanceId)
    .sort()
    .join();

async function twoRegions(settings = {}) {
  const eu = await aRegistry();
  await eu.wire.register(aRecord('billing', 'eu-billing'));
  await eu.wire.register(aRecord('search', 'eu-search'));
  const here = await aRegistry({
    'eureka.server.remote-region-urls-with-name': { eu: eu.url },
    ...OFTEN,
    ...settings,
  });
  await here.wire.register(aRecord('billing', 'own-billing'));
  await eventually(() => here.wire.listing('apps?regions=eu'));
  return { eu: eu.wire, here };
}

describe('another region', () => {
  it('is listed for those who name it, within its allow list', async () => {
    const { here } = await twoRegions({
      'eureka.server.disable-transparent-fallback-to-other-region': true,
      'eureka.server.remote-region-app-whitelist': { global: ['billing'] },
    });
    const paths = ['apps', 'apps?regions=EU,nowhere', 'apps?regions=nowhere'];
    expect(await Promise.all(paths.map((path) => idsAt(here.wire, path)))).toEqual([
      'own-billing',
      'eu-billing,own-billing',
      'own-billing',
    ]);
    expect(await here.wire.statusOf('GET', 'instances/eu-billing')).toBe(404);
  });

  it('is fallen back on, and a client follows it by deltas alone', async () => {
    const { eu, here } = await twoRegions();
    const { wire } = here;
    expect(await idsAt(wire, 'vips/billing')).toBe('eu-billing,own-billing');
    expect((await wire.json('apps/billing')).application.instance).toHaveLength(1);
    expect([
      await wire.statusOf('GET', 'apps/search'),
      await wire.statusOf('GET', 'instances/eu-search'),
    ]).toEqual([200, 200]);

    const proxy = await aProxy(here.url);
    const { discovery } = await startService(proxy.url, 'caller', { register: false });
    expect(await discovery.getInstances('search')).toHaveLength(1);
    await eu.send('DELETE', 'apps/search/eu-search');
    await eventually(async () => expect(await discovery.getInstances('search')).toEqual([]));
    expect(proxy.requests.filter((request) => request.endsWith('/apps/'))).toHaveLength(1);
  });

  it('that has never answered gets 403 for those who name it, and harms nobody else', async () => {
    const { wire } = await aRegistry({
      'eureka.server.remote-region-urls-with-name': { eu: `http://127.0.0.1:${await freePort()}/eureka` },
    });
    expect([await wire.statusOf('GET', 'apps?regions=eu'), await wire.statusOf('GET', 'apps')]).toEqual([
      403, 200,
    ]);
  });

  it('that lists us too does not echo an instance that has left', async () => {
    const ports = [await freePort(), await freePort()];
    const [east, west] = await Promise.all(
      ports.map((port, index) =>
        aRegistry({
          'server.port': port,
          'eureka.server.remote-region-urls-with-name': {
            other: `http://127.0.0.1:${ports[1 - index]}/eureka`,
          },
          ...OFTEN,
        }),
      ),
    );
    await east!.wire.register(aRecord('a', '1'));
    await eventually(async () => expect(await idsAt(west!.wire, 'apps')).toBe('1'));
    await west!.wire.register(aRecord('a', '2'));
    await eventually(async () => expect(await idsAt(east!.wire, 'apps')).toBe('1,2'));
    await east!.wire.send('DELETE', 'apps/a/1');
    expect(await idsAt(east!.wire, 'apps')).toBe('2');
  });
});
