// Providers of "billing" come and go under the POSTs of Spring callers. Every process is on its default settings.
import { beforeAll, describe, expect, it } from '@jest/globals';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { expectHolders } from '../support/holds.js';
import type { Wire } from '../support/wire.js';
import { answerers } from './support/callees.js';
import { APPS, type SpringApp, startSpringApp, startSpringApps } from './support/spring-apps.js';
import { startNestBilling, steadyPosts } from './support/spring-load.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const KINDS = [...APPS, 'nest'] as const;

type Provider = Awaited<ReturnType<typeof startNestBilling>>;
type Outcome = { calls: number; failures: string[] };

let wire: Wire;
let callers: SpringApp[];
let providers: Provider[];
let withStarter: Outcome;
let without: Outcome;

const startProvider = (kind: (typeof KINDS)[number]): Promise<Provider> =>
  kind === 'nest'
    ? startNestBilling([wire.url])
    : startSpringApp(kind, { name: 'billing', serviceUrls: [wire.url] });

const expectListed = () =>
  eventually(async () =>
    expect(
      (await wire.instances('billing')).map(({ port, status }) => `${port.number} ${status}`).sort(),
    ).toEqual(providers.map(({ port }) => `${port} UP`).sort()),
  );

beforeAll(async () => {
  ({ wire } = await aReadyNode());
  const serviceUrls = [wire.url];
  providers = [
    ...(await startSpringApps(APPS, { name: 'billing', serviceUrls })),
    await startProvider('nest'),
  ];
  await expectListed();
  callers = await startSpringApps(APPS, { serviceUrls });
  const stock = await startSpringApp('servlet-2025.1', { name: 'stock', serviceUrls, withStarter: false });

  const load = steadyPosts(callers.flatMap(({ clients }) => clients));
  const stockLoad = steadyPosts(stock.clients);
  await Promise.all([load.reach(providers, 5), stockLoad.reach(providers, 5)]);
  for (const [index, kind] of KINDS.entries()) {
    const old = providers[index]!;
    providers[index] = await startProvider(kind);
    await load.reach(providers, 3);
    await old.stop('SIGTERM');
  }
  await load.reach(providers);
  [withStarter, without] = await Promise.all([load.stop(), stockLoad.stop()]);
  console.info(
    `POSTs that failed: ${withStarter.failures.length} of ${withStarter.calls} with the starter, ` +
      `and ${without.failures.length} of ${without.calls} without.`,
  );
}, BUILD_TIMEOUT_MS);

describe('a rolling deploy of Spring and Nest providers', () => {
  it('fails no POST of a caller that has the starter', () => {
    expect(withStarter.failures).toEqual([]);
  });

  it('fails POSTs of a caller that lacks it', () => {
    expect(without.failures).toContainEqual(expect.stringContaining('Connection refused'));
  });

  it('leaves none of the old providers listed', expectListed);

  it('gives the starter nothing to say but that it follows the stream', () => {
    for (const caller of callers)
      expect(caller.starterLog()).toEqual([
        expect.stringMatching(/ INFO .*Following the registry's change stream/),
      ]);
  });
});

describe('kill -9', () => {
  // An app whose first stream came late, as at a slow start, holds its instance only from the next ping on.
  beforeAll(() => expectHolders([wire], callers.length + providers.length));

  // One at a time, and with the Nest provider left: the registry spares instances that are lost together, and the last.
  it.each(APPS)('of %s makes it suspect, and its callers leave it', async (kind) => {
    const index = KINDS.indexOf(kind);
    const { port, stop } = providers[index]!;
    await stop('SIGKILL');
    await eventually(async () =>
      expect(await wire.instance('billing', `127.0.0.1:billing:${port}`)).toMatchObject({
        status: 'DOWN',
        metadata: { 'rookery.suspicion': 'connection-lost' },
      }),
    );
    for (const caller of callers) {
      await eventually(async () =>
        expect(await caller.resolve('billing')).not.toContainEqual(expect.objectContaining({ port })),
      );
      for (const { call } of caller.clients)
        expect(await answerers(() => call({ method: 'POST' }), 20)).not.toContain(`${port}`);
    }
  });
});
