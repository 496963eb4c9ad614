import { describe, expect, it } from '@jest/globals';
import { downReasonOf, leaseTerms } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { DIRECT } from './change.js';
import { Registry } from './registry.js';
import { encodeReplica } from './replica-codec.js';
import type { Suspicion } from './suspicions.js';

const key = (id: string) => ({ app: 'APP', id });

function aRegistryOf(...ids: string[]) {
  const clock = new FakeClock();
  const registry = new Registry(clock);
  for (const id of ids) registry.register(aRecord('app', id, { leaseInfo: leaseTerms(30, 90) }));
  const suspicions: Suspicion[] = [];
  const suspect = (id: string) => {
    clock.advance(10);
    suspicions.push({ ...key(id), reason: 'connection-lost', since: registry.hlc.next(), origin: DIRECT });
    registry.suspicions.replaceAll('connection-lost', suspicions);
    clock.advance(10);
  };
  const story: string[] = [];
  registry.changes.subscribe(({ type, entry: { record } }) =>
    story.push(`${type} ${record.instanceId} ${record.status}`),
  );
  const statuses = () => registry.instances.all().map(({ record }) => downReasonOf(record) ?? record.status);
  return { clock, registry, suspect, story, statuses };
}

describe('a suspect', () => {
  it('is listed as DOWN, in the hash too, and is replicated and stored as it was', () => {
    const { registry, suspect, statuses } = aRegistryOf('1', '2');
    suspect('1');
    expect([statuses(), registry.instances.hash]).toEqual([['connection-lost', 'UP'], 'DOWN_1_UP_1_']);
    expect(encodeReplica(registry.replication.durableReplicaOf(key('1')))).not.toMatch(/DOWN|suspicion/);
  });

  it.each<[string, (registry: Registry) => unknown]>([
    ['a heartbeat', (registry) => registry.renew(key('1'))],
    [
      "another node's heartbeat",
      (registry) => registry.replication.mergeRenewal(registry.find(key('1'))!, 5),
    ],
    ['a registration', (registry) => registry.register(aRecord('app', '1'))],
    ['the end of the suspicion', (registry) => registry.suspicions.replaceAll('connection-lost', [])],
  ])('is cleared at once by %s', (_, evidence) => {
    const { registry, suspect, statuses } = aRegistryOf('1', '2');
    suspect('1');
    evidence(registry);
    expect(statuses()).toEqual(['UP', 'UP']);
    expect(registry.find(key('1'))?.record.metadata).not.toHaveProperty(['rookery.suspicion']);
  });

  it("is not cleared by an earlier heartbeat that comes late, nor by an operator's writes", () => {
    const { registry, suspect, story } = aRegistryOf('1', '2');
    suspect('1');
    registry.replication.mergeRenewal(registry.find(key('1'))!, 15);
    registry.updateMetadata(key('1'), { note: 'gone?' });
    registry.setOverride(key('1'), 'OUT_OF_SERVICE');
    registry.removeOverride(key('1'));
    expect(story).toEqual([
      'suspected 1 DOWN',
      'metadataUpdated 1 DOWN',
      'overridden 1 OUT_OF_SERVICE',
      'overrideRemoved 1 DOWN',
    ]);
  });

  it('does not keep its mark when its listing is written back', () => {
    const { registry, suspect, statuses } = aRegistryOf('1', '2');
    suspect('1');
    const { record } = registry.find(key('1'))!;
    registry.register(record);
    registry.updateMetadata(key('1'), record.metadata);
    expect(statuses()).toEqual(['reported', 'UP']);
  });

  it('takes an override of DOWN, which outlasts the suspicion', () => {
    const { registry, suspect, statuses } = aRegistryOf('1', '2');
    suspect('1');
    registry.setOverride(key('1'), 'DOWN');
    registry.renew(key('1'));
    expect(statuses()).toEqual(['override', 'UP']);
  });
});

describe("a service's last UP instance", () => {
  it('is spared, and it is the one that was lost last', () => {
    const { suspect, statuses } = aRegistryOf('1', '2', '3');
    for (const id of ['3', '1', '2']) suspect(id);
    expect(statuses()).toEqual(['connection-lost', 'UP', 'connection-lost']);
  });

  it('comes back when the other leaves, and goes again when another comes', () => {
    const { registry, suspect, story } = aRegistryOf('1', '2');
    suspect('1');
    registry.cancel(key('2'));
    registry.register(aRecord('app', '3'));
    expect(story).toEqual([
      'suspected 1 DOWN',
      'cancelled 2 UP',
      'cleared 1 UP',
      'registered 3 UP',
      'suspected 1 DOWN',
    ]);
  });

  it('is spared as the last of a VIP, though its app has others', () => {
    const { registry, suspect, statuses } = aRegistryOf('1');
    registry.register(aRecord('app', '2', { vipAddress: 'app,canary' }));
    suspect('2');
    expect(statuses()).toEqual(['UP', 'UP']);
  });

  it('has a whole lease from when it was lost', () => {
    const { clock, registry, suspect } = aRegistryOf('1');
    const pass = (ms: number) => {
      for (let passed = 0; passed < ms; passed += 500) {
        clock.advance(500);
        registry.leaseClock.now();
      }
      return registry.find(key('1'))!.lease.isExpired(registry.leaseClock.now());
    };
    pass(29_000);
    suspect('1');
    expect([pass(89_000), pass(2000)]).toEqual([false, true]);
  });
});
