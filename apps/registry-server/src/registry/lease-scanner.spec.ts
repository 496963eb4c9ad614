import { expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { LeaseScanner } from './lease-scanner.js';
import { Registry } from './registry.js';

it('misses no silent instance and no renewal, whatever happens between scans', () => {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  const scanner = new LeaseScanner(registry);
  const random = seededRandom(3);
  const pick = (count: number) => Math.floor(random() * count);
  const sum = (entries: readonly { lease: { renewalsPerMinute: number } }[]) =>
    entries.reduce((total, { lease }) => total + lease.renewalsPerMinute, 0);
  const seen = { silent: 0, onTime: 0 };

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
    const { toCheck, onTimeRenewals } = scanner.scan(now);
    expect(silent.filter((entry) => !toCheck.includes(entry))).toEqual([]);
    expect(onTimeRenewals + sum(toCheck)).toBeCloseTo(sum(all));
    seen.silent += silent.length;
    seen.onTime += all.length - toCheck.length;
  }
  expect(Math.min(seen.silent, seen.onTime)).toBeGreaterThan(1000);
});

it('does not look at an app again until a heartbeat of it could be late', () => {
  const registry = new Registry(new FakeClock());
  const scanner = new LeaseScanner(registry);
  registry.register(aRecord('a', '1', { leaseInfo: leaseTerms(30, 90) }));
  scanner.scan(0);
  const looks = jest.spyOn(registry.instances, 'ofApp');

  expect(scanner.scan(45_000)).toEqual({ toCheck: [], onTimeRenewals: 2, onTimeInstances: 1 });
  expect(looks).not.toHaveBeenCalled();
  expect(scanner.scan(45_001)).toMatchObject({ toCheck: { length: 1 }, onTimeRenewals: 0 });
});

it('does not vouch for a restored instance until it has renewed', () => {
  const registry = new Registry(new FakeClock());
  const scanner = new LeaseScanner(registry);
  const key = { app: 'A', id: '1' };
  registry.register(aRecord(key.app, key.id, { leaseInfo: leaseTerms(30, 90) }));
  registry.find(key)!.lease.markUnprotected();

  expect(scanner.scan(0)).toMatchObject({ toCheck: { length: 1 }, onTimeRenewals: 0 });
  registry.renew(key);
  expect(scanner.scan(0)).toEqual({ toCheck: [], onTimeRenewals: 2, onTimeInstances: 1 });
});
