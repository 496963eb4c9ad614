import { expect, it } from '@jest/globals';
import type { EurekaApi } from '@rookery/protocol';
import { ManualClock } from '../../../../../../test/support/manual-clock.js';
import { aRecord } from '../../../../../../test/support/records.js';
import { RegistryMirror } from './registry-mirror.js';
import { ServiceSubscription, Subscriptions } from './subscriptions.js';

/** The registry swaps one instance for another, and its delta no longer says so. The hash cannot show that. */
async function aMirrorThatMissedASwap() {
  const registry = { instances: [aRecord('billing', 'old')], isDown: false };
  const listing = (isDelta: boolean) => async () => {
    if (registry.isDown) throw new Error('Down');
    return { version: 1, hash: 'UP_1_', instances: isDelta ? [] : registry.instances, skipped: [] };
  };
  const api = { fetchAll: listing(false), fetchDelta: listing(true) } as unknown as EurekaApi;

  const clock = new ManualClock();
  let ids = '';
  const subscriptions = new Subscriptions();
  subscriptions.services.add(
    new ServiceSubscription(clock, 'billing', {
      update: (instances) => (ids = instances.map(({ instanceId }) => instanceId).join()),
      fail: () => {},
    }),
  );
  const mirror = new RegistryMirror(clock, api, subscriptions, { disableDelta: false });
  const poll = () => mirror.refresh(new AbortController().signal).then(() => ids);
  expect(await poll()).toBe('old');
  registry.instances = [aRecord('billing', 'new')];
  return { clock, registry, poll };
}

it('trusts a delta while it has polled without a break', async () => {
  const { clock, poll } = await aMirrorThatMissedASwap();
  await clock.advance(119_000);
  expect(await poll()).toBe('old');
});

it('fetches everything after a gap that a delta may not cover', async () => {
  const { clock, poll } = await aMirrorThatMissedASwap();
  await clock.advance(121_000);
  expect(await poll()).toBe('new');
});

it('fetches everything after a fetch that failed', async () => {
  const { registry, poll } = await aMirrorThatMissedASwap();
  registry.isDown = true;
  await expect(poll()).rejects.toThrow('Down');
  registry.isDown = false;
  expect(await poll()).toBe('new');
});
