import { expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { PunctualApps } from './punctual-apps.js';
import { Registry } from './registry.js';

it('misses no silent instance and no renewal, whatever happens between roll calls', () => {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  const apps = new PunctualApps(registry);
  const random = seededRandom(3);
  const pick = (count: number) => Math.floor(random() * count);
  const sum = (entries: readonly { lease: { renewalsPerMinute: number } }[]) =>
    entries.reduce((total, { lease }) => total + lease.renewalsPerMinute, 0);
  const seen = { silent: 0, punctual: 0 };

  for (let step = 0; step < 3000; step++) {
    const key = { app: `APP${pick(4)}`, id: `i${pick(3)}` };
    const interval = 1 + pick(20);
    const chance = random();
    if (chance < 0.1)
      registry.register(aRecord(key.app, key.id, { leaseInfo: leaseTerms(interval, 3 * interval) }));
    else if (chance < 0.15) registry.cancel(key);
    else registry.renew(key);
    clock.advance(pick(700));

    const now = registry.leaseClock.now();
    const all = registry.instances.all();
    const silent = all.filter(({ lease }) => lease.isSilent(now));
    const { inDoubt, punctualRenewals } = apps.rollCall(now);
    expect(silent.filter((entry) => !inDoubt.includes(entry))).toEqual([]);
    expect(punctualRenewals + sum(inDoubt)).toBeCloseTo(sum(all));
    seen.silent += silent.length;
    seen.punctual += all.length - inDoubt.length;
  }
  expect(Math.min(seen.silent, seen.punctual)).toBeGreaterThan(1000);
});

it('does not look at an app again until a heartbeat of it could be late', () => {
  const registry = new Registry(new FakeClock());
  const apps = new PunctualApps(registry);
  registry.register(aRecord('a', '1', { leaseInfo: leaseTerms(30, 90) }));
  apps.rollCall(0);
  const looks = jest.spyOn(registry.instances, 'ofApp');

  expect(apps.rollCall(45_000)).toEqual({ inDoubt: [], punctualRenewals: 2 });
  expect(looks).not.toHaveBeenCalled();
  expect(apps.rollCall(45_001)).toMatchObject({ inDoubt: { length: 1 }, punctualRenewals: 0 });
});

it('does not vouch for a restored instance until it has renewed', () => {
  const registry = new Registry(new FakeClock());
  const apps = new PunctualApps(registry);
  const key = { app: 'A', id: '1' };
  registry.register(aRecord(key.app, key.id, { leaseInfo: leaseTerms(30, 90) }));
  registry.find(key)!.lease.isWrittenOff = true;

  expect(apps.rollCall(0)).toMatchObject({ inDoubt: { length: 1 }, punctualRenewals: 0 });
  registry.renew(key);
  expect(apps.rollCall(0)).toEqual({ inDoubt: [], punctualRenewals: 2 });
});
