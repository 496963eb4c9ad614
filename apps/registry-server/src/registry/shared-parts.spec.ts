import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Registry } from './registry.js';
import { sharingWith } from './shared-parts.js';

it('changes no value of a record, whatever it has in common with the model', () => {
  const text = fc.constantFrom('a', 'b');
  const optional = fc.option(text, { nil: undefined });
  const port = fc.record({ number: fc.constantFrom(80, 443), enabled: fc.boolean() });
  const record = fc
    .record({
      instanceId: text,
      hostName: text,
      app: text,
      ipAddr: text,
      port,
      securePort: port,
      homePageUrl: optional,
      statusPageUrl: optional,
      healthCheckUrl: optional,
      vipAddress: optional,
      secureVipAddress: optional,
    })
    .map((fields) => ({ ...aRecord('a', '1'), ...fields }));
  fc.assert(
    fc.property(record, record, (model, given) => {
      expect(sharingWith(model, given)).toEqual(given);
    }),
    { seed: 1 },
  );
});

it("holds an app's port once, whether its instances register or are merged", () => {
  const [here, there] = [new Registry(new FakeClock(), 'here'), new Registry(new FakeClock(), 'there')];
  const onPort80 = (id: string) => aRecord('a', id, { port: { number: 80, enabled: true } });
  for (const id of ['1', '2']) here.register(onPort80(id));
  there.register(onPort80('3'));
  here.replication.merge(there.replication.replicaOf({ app: 'A', id: '3' }));
  const ports = here.instances.all().map(({ record }) => record.port);
  expect([ports.length, new Set(ports).size]).toEqual([3, 1]);
});
