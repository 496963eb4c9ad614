import { beforeAll, expect, it } from '@jest/globals';
import { DiscoveryEvents } from '../../../libs/discovery/src/index.js';
import { startBillingWorkers } from '../../support/billing.js';
import { eventually } from '../../support/eventually.js';
import { freePort } from '../../support/processes.js';
import { expectFound, providersOf, type ProviderSpec, startOn } from '../../support/providers.js';
import { steadyCalls } from '../../support/steady-calls.js';
import { SHORT_LEASE, SLOW_MS } from './provider-contract.js';

/** What an app can also count on where it registers itself. */
export function registeringContract(providerOf: () => ProviderSpec[]) {
  let provider: ProviderSpec[];
  beforeAll(() => void (provider = providerOf()));
  const aCaller = () => startOn(provider, 'caller', { register: false });

  it('health, status, metadata and leaving while it runs all reach callers', async () => {
    let isHealthy = false;
    const [caller, app] = [await aCaller(), await startOn(provider, 'moody', { health: () => isHealthy })];
    const { registration } = app;
    let listedAs: string | undefined;
    app.app.get(DiscoveryEvents).registryStatusChanges.subscribe(({ next }) => (listedAs = next));
    const expectListed = async (status: string) => {
      await eventually(() => expect(listedAs).toBe(status));
      await expectFound(caller, 'moody', status === 'UP' ? [app] : []);
    };
    await expectListed('DOWN');
    isHealthy = true;
    await registration.refresh();
    await expectListed('UP');
    for (const status of ['OUT_OF_SERVICE', 'UP', 'STARTING', 'UP'] as const) {
      await registration.setStatus(status);
      await expectListed(status);
    }
    await registration.updateMetadata({ version: '2' });
    await eventually(async () =>
      expect(await caller.discovery.getInstances('moody')).toMatchObject([{ metadata: { version: '2' } }]),
    );
    await registration.deregister();
    await expectListed('UNKNOWN');
    await registration.register();
    await expectListed('UP');
  });

  it(
    'cluster workers that are replaced in turn fail no call, and the last takes the instance with it',
    async () => {
      const PORT = await freePort();
      const { primary, workers } = startBillingWorkers({ provider }, { PORT, WORKERS: 2 });
      const load = await steadyCalls(undefined, (await workers(2)).slice(0, 1), undefined, {
        provider: providersOf(provider),
        instance: SHORT_LEASE,
      });
      const counts = new Set<number>();
      const watching = load.discovery.watch('billing').subscribe(({ length }) => counts.add(length));

      primary.child.kill('SIGHUP');
      await primary.printed(/reloaded/, 60_000);
      await load.reach((await workers(4)).slice(0, 1));
      expect((await load.stop()).failures).toEqual([]);
      watching.unsubscribe();
      expect([...counts]).toEqual([1]);

      await primary.stop();
      await expectFound(await aCaller(), 'billing', [], 5000);
    },
    SLOW_MS,
  );
}
