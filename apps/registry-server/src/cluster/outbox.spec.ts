import { expect, it } from '@jest/globals';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from '../registry/registry.js';
import { Outbox } from './outbox.js';

const KEY = { app: 'A', id: '1' };

function withOneRenewal() {
  const registry = new Registry(new FakeClock());
  const outbox = new Outbox(registry, 100, () => {});
  registry.register(aRecord('a', '1'));
  registry.renew(KEY);
  return { registry, outbox };
}

it('holds one renewal for an instance, however often its record is replaced', () => {
  const { registry, outbox } = withOneRenewal();
  for (let round = 0; round < 10; round++) {
    registry.renew(KEY);
    registry.updateMetadata(KEY, { round: `${round}` });
  }
  expect(outbox.takeRenewals(100)).toEqual([registry.find(KEY)]);
});

it('holds one when a batch that failed comes back after the record was replaced', () => {
  const { registry, outbox } = withOneRenewal();
  const [unsent] = outbox.takeRenewals(100);
  registry.register(aRecord('a', '1'));
  registry.renew(KEY);
  outbox.requeueRenewal(unsent!);
  expect(outbox.renewalCount).toBe(1);
});

it('holds none for an instance that has left', () => {
  const { registry, outbox } = withOneRenewal();
  registry.evict(KEY);
  expect(outbox.renewalCount).toBe(0);
});
