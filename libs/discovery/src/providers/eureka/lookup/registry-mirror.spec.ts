import { afterEach, beforeEach, expect, it, jest } from '@jest/globals';
import type { EurekaApi } from '@rookery/protocol';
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

  let ids = '';
  const subscriptions = new Subscriptions();
  subscriptions.services.add(
    new ServiceSubscription('billing', {
      update: (instances) => (ids = instances.map(({ instanceId }) => instanceId).join()),
      fail: () => {},
    }),
  );
  const mirror = new RegistryMirror(api, subscriptions, { disableDelta: false });
  const poll = () => mirror.refresh(new AbortController().signal).then(() => ids);
  expect(await poll()).toBe('old');
  registry.instances = [aRecord('billing', 'new')];
  return { registry, poll };
}

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

it('trusts a delta while it has polled without a break', async () => {
  const { poll } = await aMirrorThatMissedASwap();
  jest.advanceTimersByTime(119_000);
  expect(await poll()).toBe('old');
});

it('fetches everything after a gap that a delta may not cover', async () => {
  const { poll } = await aMirrorThatMissedASwap();
  jest.advanceTimersByTime(121_000);
  expect(await poll()).toBe('new');
});

it('fetches everything after a fetch that failed', async () => {
  const { registry, poll } = await aMirrorThatMissedASwap();
  registry.isDown = true;
  await expect(poll()).rejects.toThrow('Down');
  registry.isDown = false;
  expect(await poll()).toBe('new');
});
