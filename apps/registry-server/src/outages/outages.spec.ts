import { describe, expect, it } from '@jest/globals';
import { Fields, MalformedBodyError } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { Registry } from '../registry/registry.js';
import type { Evidence } from './evidence.js';
import { MAX_LOST_SERVICES } from './lost-services.js';
import { Outages } from './outages.js';

const KEEP_MS = 60_000;
const A1 = { app: 'A', id: '1' };

function aNode(name = 'one', clock = new FakeClock()) {
  const registry = new Registry(clock, name);
  const copy = new LocalCopy(clock, new Log(() => {}));
  const outages = new Outages(registry, clock, copy, { 'rookery.outages.keep-lost-services-ms': KEEP_MS });
  const [evidence, seen]: [Evidence[], string[]] = [[], []];
  outages.addWitness(() => evidence);
  outages.events.subscribe(({ type, app }) => seen.push(`${type} ${app}`));
  const pass = (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      registry.leaseClock.now();
    }
  };
  /** The events of one review, and of all since the last call. */
  const events = () => (outages.review(), seen.splice(0));
  const lose = (app: string) => {
    registry.register(aRecord(app, '1'));
    registry.cancel({ app: app.toUpperCase(), id: '1' });
  };
  const lost = () => outages.lostServices.map(({ app }) => app);
  return { clock, registry, outages, evidence, pass, events, lose, lost };
}

type Node = ReturnType<typeof aNode>;
const tell = (from: Node, to: Node) =>
  to.outages.topic.read(Fields.of(JSON.parse(JSON.stringify(from.outages.topic.write())), 'bulletin'));

describe('an instance that is UP despite evidence', () => {
  function aSparedInstance(reason: Evidence['reason']) {
    const node = aNode();
    node.registry.register(aRecord('a', '1'));
    node.evidence.push({ ...A1, reason, since: node.registry.hlc.next() });
    const since = node.clock.wallMs();
    node.pass(2000);
    expect(node.events()).toEqual(['spared A']);
    return { ...node, since, trouble: () => node.outages.troubleOf(node.registry.find(A1)!) };
  }

  it('is announced once, with the reason, the time and why it is spared', () => {
    const { outages, trouble, since, events } = aSparedInstance('connection-lost');
    const { revision } = outages;
    expect(trouble()).toMatchObject({ reason: 'connection-lost', since, sparedBecause: 'last-instance' });
    expect([events(), outages.revision]).toEqual([[], revision]);
  });

  it.each([
    ['connection-lost', ['troubleEnded A']],
    ['check-failed', []],
  ] as const)('for %s, after a heartbeat gives %j', (reason, expected) => {
    const { registry, events } = aSparedInstance(reason);
    registry.renew(A1);
    expect(events()).toEqual(expected);
  });

  it('has not recovered by being taken out of service, and is spared again when it is put back', () => {
    const { registry, outages, events, trouble } = aSparedInstance('check-failed');
    registry.setOverride(A1, 'OUT_OF_SERVICE');
    expect([trouble(), outages.spared, events()]).toEqual([undefined, [], []]);
    expect(outages.reasonAgainst(registry.find(A1)!)).toBe('check-failed');
    registry.removeOverride(A1);
    expect(events()).toEqual(['spared A']);
  });

  it('is shown with evidence that is beyond doubt, if there is such', () => {
    const { registry, evidence, events, trouble } = aSparedInstance('connection-lost');
    evidence.unshift({ ...A1, reason: 'check-failed', since: registry.hlc.next(), doubt: 'many-at-once' });
    expect([events(), trouble()?.reason]).toEqual([[], 'connection-lost']);
    evidence.pop();
    expect([events(), trouble()?.sparedBecause]).toEqual([['spared A'], 'many-at-once']);
  });
});

describe('a service that loses its last instance', () => {
  it('is kept, with the cause, until it returns', () => {
    const { clock, registry, outages, pass, events } = aNode();
    for (const id of ['1', '2']) registry.register(aRecord('a', id));
    registry.cancel({ app: 'A', id: '2' });
    expect(events()).toEqual([]);
    pass(91_000);
    registry.evict(A1);
    const since = clock.wallMs();
    expect([events(), outages.lostServices]).toEqual([
      ['serviceLost A'],
      [{ app: 'A', instanceId: '1', cause: 'evicted', since, until: since + KEEP_MS }],
    ]);
    registry.register(aRecord('a', '3', { status: 'STARTING' }));
    expect([outages.lostServices, events()]).toEqual([[], ['serviceReturned A']]);
  });

  it('is evicted if an operator removes it, also at a node that hears only of a cancel', () => {
    const clock = new FakeClock();
    const [one, two] = [aNode('one', clock), aNode('two', clock)];
    one.registry.register(aRecord('a', '1'));
    const replicate = () => two.registry.replication.merge(one.registry.replication.replicaOf(A1));
    replicate();
    one.outages.topic.changes.subscribe(() => tell(one, two));
    one.registry.cancel(A1, { replicated: false, isEviction: true });
    replicate();
    one.events();
    const causes = () => [one, two].map(({ outages }) => outages.lostService('A')?.cause);
    expect(causes()).toEqual(['evicted', 'evicted']);
    one.pass(1000);
    one.lose('a');
    tell(one, two);
    expect(causes()).toEqual(['cancelled', 'cancelled']);
  });

  it('is forgotten in time, and no other node brings it back', () => {
    const clock = new FakeClock();
    const [one, two] = [aNode('one', clock), aNode('two', clock)];
    one.lose('a');
    tell(one, two);
    one.pass(KEEP_MS - TICK_MS);
    expect([one.events(), one.lost()]).toEqual([['serviceLost A'], ['A']]);
    one.pass(2 * TICK_MS);
    expect(one.events()).toEqual([]);
    tell(two, one);
    expect([one.lost(), one.outages.topic.isEmpty?.()]).toEqual([[], true]);
  });

  it('is not announced if another record takes its place at once', () => {
    const { registry, lose, events } = aNode();
    lose('a');
    registry.register(aRecord('a', '1'));
    expect(events()).toEqual([]);
  });

  it('is not lost anew when a restarted node drops what it had restored', () => {
    const { registry, lost } = aNode();
    registry.register(aRecord('a', '1'));
    registry.evict(A1);
    expect(lost()).toEqual([]);
  });

  it('is not taken from a node that was cut off, while this node has an instance', () => {
    const [cutOff, whole] = [aNode('one'), aNode('two')];
    cutOff.lose('a');
    whole.registry.register(aRecord('a', '1'));
    tell(cutOff, whole);
    expect(whole.lost()).toEqual([]);
  });

  it('makes room by forgetting the oldest', () => {
    const { lose, lost } = aNode();
    for (let index = 0; index <= MAX_LOST_SERVICES; index++) lose(`s${index}`);
    expect([lost().length, lost()[0], lost().at(-1)]).toEqual([1000, 'S1000', 'S1']);
  });

  it('is left out of a bulletin that later losses with long names have filled', () => {
    const [one, two] = [aNode('one'), aNode('two')];
    for (let index = 0; index < 200; index++) one.lose(`${index}`.padEnd(2000, 'x'));
    tell(one, two);
    expect(JSON.stringify(one.outages.topic.write()).length).toBeLessThan(300_000);
    expect([one.lost().length, two.lost()[0]]).toEqual([200, one.lost()[0]]);
  });

  it('is refused in a bulletin that lacks a field', () => {
    const bulletin = Fields.of({ losses: [{ ...A1, cause: 'evicted' }] }, 'bulletin');
    expect(() => aNode().outages.topic.read(bulletin)).toThrow(MalformedBodyError);
  });
});

describe('a dismissal', () => {
  it('holds at a node that removes the instance later, and at one that starts later', () => {
    const clock = new FakeClock();
    const [one, two, three] = [aNode('one', clock), aNode('two', clock), aNode('three', clock)];
    two.registry.register(aRecord('a', '1'));
    one.lose('a');
    one.pass(1000);
    expect(one.outages.dismiss('A', 'ada')).toBe(true);
    one.pass(1000);
    two.registry.cancel(A1);
    tell(two, one);
    tell(one, two);
    tell(two, three);
    expect([one, two, three].flatMap(({ lost }) => lost())).toEqual([]);
    expect(one.events()).toEqual(['serviceLost A', 'serviceDismissed A']);
  });

  it('does not hide the next loss, even at a node that missed the return', () => {
    const clock = new FakeClock();
    const [one, two] = [aNode('one', clock), aNode('two', clock)];
    one.lose('a');
    one.outages.dismiss('A', undefined);
    tell(one, two);
    one.pass(1000);
    one.lose('a');
    tell(two, one);
    tell(one, two);
    expect([one.lost(), two.lost()]).toEqual([['A'], ['A']]);
  });

  it('may be repeated, but is refused for a service that is not lost', () => {
    const { registry, outages, lose } = aNode();
    lose('a');
    registry.register(aRecord('b', '1'));
    expect(['A', 'A', 'B', 'C'].map((app) => outages.dismiss(app, undefined))).toEqual([
      true,
      true,
      false,
      false,
    ]);
  });
});
