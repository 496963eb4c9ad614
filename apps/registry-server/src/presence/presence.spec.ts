import { describe, expect, it } from '@jest/globals';
import { Fields } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { BadParts } from '../cluster/bad-parts.js';
import { Bulletins } from '../cluster/bulletins.js';
import { TICK_MS } from '../registry/lease-clock.js';
import { Registry } from '../registry/registry.js';
import { Presence } from './presence.js';
import type { Reception } from './probation.js';

const GRACE_MS = 2000;
const SETTINGS = { 'rookery.presence.enabled': true, 'rookery.presence.grace-ms': GRACE_MS };
const PROXY = '10.0.0.1';
const key = (id: number, holder = `p${id}`) => ({ app: 'APP', id: `${id}`, holder });
const deliver = (from: Presence, to: Presence) => to.topic.read(Fields.of(from.report(), 'report'));

/** A node with so many instances, each with one holder. */
function aNode(count: number, proxy?: string, name?: string) {
  const clock = new FakeClock();
  const registry = new Registry(clock, name);
  const presence = new Presence(registry, SETTINGS);
  const told: string[] = [];
  const hold = (id: number, holder?: string, reception: Reception = 'confirmed') =>
    presence.hold(key(id, holder), proxy, reception, {
      show: () => {},
      vacated: () => told.push(`${holder} vacated`),
      close: () => told.push(`${id} closed`),
    });
  const disconnects = Array.from({ length: count }, (_, id) => {
    registry.register(aRecord('app', `${id}`));
    return hold(id);
  });
  const down = () =>
    registry.instances
      .all()
      .flatMap(({ record }) => (record.status === 'DOWN' ? Number(record.instanceId) : []));
  const downAfter = (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      clock.advance(TICK_MS);
      presence.tick();
    }
    return down();
  };
  const lose = (...ids: number[]) => ids.forEach((id) => disconnects[id]!(true));
  const doubts = () => presence.evidence.flatMap(({ id, doubt }) => (doubt ? `${id} ${doubt}` : [])).sort();
  return { clock, registry, presence, doubts, told, hold, disconnects, lose, downAfter };
}

describe('a lost connection', () => {
  it('counts after the grace period, until the holder is back', () => {
    const { lose, hold, downAfter } = aNode(2);
    lose(0);
    expect([downAfter(GRACE_MS - TICK_MS), downAfter(TICK_MS)]).toEqual([[], [0]]);
    hold(0);
    expect(downAfter(0)).toEqual([]);
  });

  it("counts only if it is the instance's last, and the others are told", () => {
    const { lose, hold, downAfter, told } = aNode(2);
    const other = hold(0, 'other');
    lose(0);
    expect([downAfter(10_000), told]).toEqual([[], ['other vacated']]);
    other(true);
    expect(downAfter(GRACE_MS)).toEqual([0]);
  });

  it("leaves a service's only instance UP and unexpired through a minute's outage", () => {
    const { registry, lose, downAfter } = aNode(1);
    lose(0);
    expect(Array.from({ length: 60 }, () => downAfter(1000)).flat()).toEqual([]);
    expect(registry.find(key(0))!.lease.isExpired(registry.leaseClock.now())).toBe(false);
    registry.register(aRecord('app', '1'));
    expect(downAfter(0)).toEqual([0]);
  });

  it("counts though the holder's earlier connection never closed", () => {
    const { hold, downAfter } = aNode(2);
    hold(0)(true);
    expect(downAfter(GRACE_MS)).toEqual([0]);
  });

  it.each([
    { of: 3, lost: 2, suspects: 0 },
    { of: 4, lost: 2, suspects: 2 },
    { of: 20, lost: 5, suspects: 0 },
    { of: 100, lost: 15, suspects: 15 },
    { of: 100, lost: 16, suspects: 0 },
  ])('of $lost in $of together makes $suspects suspects', ({ of, lost, suspects }) => {
    const { lose, downAfter } = aNode(of);
    lose(...Array.from({ length: lost }, (_, id) => id));
    expect(downAfter(10_000)).toHaveLength(suspects);
  });

  it('is one of many even if the others are back at once', () => {
    const { lose, hold, downAfter } = aNode(3);
    lose(0, 1, 2);
    for (const id of [1, 2]) hold(id);
    expect(downAfter(10_000)).toEqual([]);
  });

  it('through a proxy counts only if an older connection through it is still open', () => {
    const [restarted, steady] = [aNode(1, PROXY), aNode(1, PROXY)];
    for (const { registry } of [restarted, steady]) registry.register(aRecord('app', 'java'));
    steady.presence.watch(PROXY);
    for (const { lose } of [restarted, steady]) lose(0);
    restarted.presence.watch(PROXY);
    expect([restarted.downAfter(10_000), steady.downAfter(10_000)]).toEqual([[], [0]]);
  });

  it.each<[string, (node: ReturnType<typeof aNode>) => void]>([
    ['was paused', ({ clock }) => clock.advance(10_000)],
    [
      'cannot hear the others',
      ({ registry, downAfter }) => {
        registry.suspendExpiry();
        downAfter(3000);
        registry.resumeExpiry();
      },
    ],
  ])('does not count at a node that %s', (_, trouble) => {
    const node = aNode(10);
    node.lose(0);
    expect(node.downAfter(GRACE_MS)).toEqual([0]);
    trouble(node);
    node.lose(1);
    expect(node.downAfter(10_000)).toEqual([]);
    expect(node.doubts()).toContain('0 node-paused');
  });

  it('does not count at a node that is stopping, which still stands by its suspects', () => {
    const { presence, lose, downAfter, doubts } = aNode(10);
    lose(0);
    downAfter(GRACE_MS);
    presence.stop();
    lose(1);
    expect([downAfter(10_000), doubts()]).toEqual([[0], []]);
  });

  it('still counts at a node that stalled for a moment', () => {
    const { clock, lose, downAfter } = aNode(2);
    lose(0);
    clock.advance(1000);
    expect(downAfter(GRACE_MS + TICK_MS)).toEqual([0]);
  });
});

/** Two nodes with the same instances. Only `here` has their holders. */
function twoNodes(count: number) {
  const [here, there] = [aNode(count, undefined, 'here'), aNode(count, undefined, 'there')];
  for (const disconnect of there.disconnects) disconnect(false);
  const pass = (ms: number) => {
    for (let passed = 0; passed < ms; passed += TICK_MS) {
      for (const node of [here, there]) node.downAfter(TICK_MS);
      deliver(here.presence, there.presence);
      deliver(there.presence, here.presence);
    }
  };
  const stopHere = () => {
    here.presence.stop();
    deliver(here.presence, there.presence);
  };
  pass(TICK_MS);
  return { here, there, pass, stopHere };
}

describe('a loss that makes no suspect', () => {
  it('is evidence at every node after the grace period, until the instance is held, renews or leaves', () => {
    const { here, there, pass } = twoNodes(4);
    here.lose(0, 1, 2, 3);
    pass(GRACE_MS - TICK_MS);
    expect([here.doubts(), there.doubts()]).toEqual([[], []]);
    pass(2 * TICK_MS);
    const all = [0, 1, 2, 3].map((id) => `${id} many-at-once`);
    expect([here.doubts(), there.doubts(), here.downAfter(0)]).toEqual([all, all, []]);

    there.hold(0);
    here.registry.renew(key(1));
    here.registry.evict(key(2));
    pass(2 * TICK_MS);
    expect([here.doubts(), there.doubts()]).toEqual([['3 many-at-once'], ['3 many-at-once']]);
  });

  it('is evidence if its proxy may have restarted, but not if the stream was never received', () => {
    const { registry, lose, hold, downAfter, doubts } = aNode(1, PROXY);
    registry.register(aRecord('app', '1'));
    hold(1, undefined, 'tentative')(true);
    downAfter(GRACE_MS);
    lose(0);
    downAfter(GRACE_MS + TICK_MS);
    expect(doubts()).toEqual(['0 proxy-in-doubt']);
  });

  it('is reported for the first 1,000 instances, and takes no room from a later crash', () => {
    const { presence, lose, downAfter, doubts } = aNode(1300);
    lose(...Array.from({ length: 1200 }, (_, id) => id));
    downAfter(GRACE_MS);
    lose(1299);
    expect(downAfter(GRACE_MS)).toEqual([1299]);
    expect([doubts().length, presence.report().inconclusive.length]).toEqual([1200, 1000]);
  });
});

describe('a node that stops', () => {
  it.each([
    ['a suspect', GRACE_MS + TICK_MS],
    ['a loss that is still in its grace period', TICK_MS],
  ])('hands over %s, which a new holder still clears', (_, ms) => {
    const { here, there, pass, stopHere } = twoNodes(4);
    here.lose(0);
    pass(ms);
    stopHere();
    expect([there.downAfter(10_000), there.presence.lossOutcomes.suspected]).toEqual([[0], 0]);
    there.hold(0);
    expect(there.downAfter(0)).toEqual([]);
  });

  it('hands over to a node whose leases do not run yet, which drops the suspect only at a later stall', () => {
    const { here, there, pass, stopHere } = twoNodes(4);
    here.lose(0);
    pass(GRACE_MS + TICK_MS);
    there.registry.suspendExpiry();
    stopHere();
    there.downAfter(5000);
    there.registry.resumeExpiry();
    expect(there.downAfter(5000)).toEqual([0]);
    there.clock.advance(10_000);
    expect([there.downAfter(TICK_MS), there.doubts()]).toEqual([[], ['0 node-paused']]);
  });

  it('hands over the losses that made no suspect', () => {
    const { here, there, stopHere } = twoNodes(2);
    here.lose(0, 1);
    stopHere();
    expect([there.downAfter(10_000), there.doubts()]).toEqual([[], ['0 many-at-once', '1 many-at-once']]);
  });

  it('hands over nothing against an instance that has moved', () => {
    const { here, there, stopHere } = twoNodes(4);
    here.lose(0);
    there.hold(0);
    stopHere();
    expect([there.downAfter(10_000), there.doubts()]).toEqual([[], []]);
  });
});

describe('a stream that its client is not known to receive', () => {
  /** Whether the instance is listed as DOWN once such a stream has been open for so long, and is then lost. */
  const counts = (node: ReturnType<typeof aNode>, reception: Reception, openMs: number) => {
    const disconnect = node.hold(0, undefined, reception);
    node.downAfter(openMs);
    const holders = node.presence.holderCount;
    disconnect(true);
    const isDown = node.downAfter(GRACE_MS).includes(0);
    expect(holders).toBe(isDown ? 2 : 1);
    return isDown;
  };

  it.each<[Reception, string | undefined, number, boolean]>([
    ['confirmed', PROXY, 0, true],
    ['tentative', undefined, 60_000, false],
    ['unknown', undefined, 0, true],
    ['notResuming', undefined, 0, true],
    ['unknown', PROXY, 5500, false],
    ['notResuming', PROXY, 5500, false],
    ['unknown', PROXY, 6000, true],
    ['notResuming', PROXY, 6000, true],
  ])('being %s, through %s, counts after %i ms: %s', (reception, proxy, openMs, expected) => {
    expect(counts(aNode(2, proxy), reception, openMs)).toBe(expected);
  });

  it.each([PROXY, undefined])('through %s must stay for longer if it does not resume a lost one', (proxy) => {
    const node = aNode(2, proxy);
    node.lose(0);
    expect([
      counts(node, 'notResuming', 10_000),
      counts(node, 'notResuming', 30_000),
      counts(node, 'notResuming', 32_000),
      counts(node, 'unknown', 6000),
    ]).toEqual([false, false, true, true]);
  });

  it('must stay for longer if another node lost the last one', () => {
    const node = aNode(2, PROXY);
    const registry = new Registry(new FakeClock(), 'there');
    const there = new Presence(registry, SETTINGS);
    registry.register(aRecord('app', '0'));
    there.hold(key(0), PROXY, 'confirmed', { show: () => {}, vacated: () => {}, close: () => {} })(true);
    deliver(there, node.presence);
    expect(counts(node, 'notResuming', 10_000)).toBe(false);
  });

  it('still shows that its process runs', () => {
    const { presence, hold, lose, downAfter } = aNode(2, PROXY);
    hold(0, 'other', 'tentative');
    expect([presence.isHeldDespite(presence.leave(key(0))), presence.cancel(key(0))]).toEqual([true, false]);
    hold(1, 'other', 'tentative');
    lose(1);
    expect(downAfter(10_000)).toEqual([]);
  });
});

describe('leaving', () => {
  it('of two holders together, the second is the last', () => {
    const { presence, hold } = aNode(1);
    hold(0, 'other');
    expect(['p0', 'other'].map((holder) => presence.isHeldDespite(presence.leave(key(0, holder))))).toEqual([
      true,
      false,
    ]);
  });

  it('takes neither the DOWN nor the cancel of a holder whose successor has come meanwhile', () => {
    const { presence, hold } = aNode(1);
    presence.leave(key(0));
    expect(presence.mayRegister(key(0), 'DOWN')).toBe(true);
    hold(0, 'successor');
    expect([presence.mayRegister(key(0), 'DOWN'), presence.cancel(key(0))]).toEqual([false, false]);
  });

  it('drops what a holder sends after its cancel, at every node', () => {
    const [here, there] = [aNode(1), new Presence(new Registry(new FakeClock(), 'there'), SETTINGS)];
    here.presence.cancel(key(0));
    deliver(here.presence, there);
    expect([key(0), key(0, 'next')].map((one) => there.mayRegister(one, 'UP'))).toEqual([false, true]);
  });

  it('an eviction ends the connections that held the instance', () => {
    const { registry, told } = aNode(1);
    registry.evict(key(0));
    expect(told).toEqual(['0 closed']);
  });
});

it('a report of a later version is passed over', () => {
  const [here, there] = [aNode(1).presence, new Presence(new Registry(new FakeClock(), 'there'), SETTINGS)];
  const bulletins = new Bulletins();
  bulletins.add(there.topic);
  here.cancel(key(0));
  const isHeeded = (version: number) => {
    bulletins.read(Fields.of({ presence: { version, ...here.report() } }, 'message'), new BadParts());
    return !there.mayRegister(key(0), 'UP');
  };
  expect([isHeeded(2), isHeeded(1)]).toEqual([false, true]);
});

describe('callers that cannot connect', () => {
  const HALF = Array.from({ length: 15 }, (_, id) => id);

  it('make suspects of instances that were lost together, until those are heard from', () => {
    const { presence, registry, lose, hold, downAfter } = aNode(30);
    lose(...HALF);
    for (const id of [0, 1, 2]) presence.noteUnreachable(key(id), 0);
    expect([downAfter(GRACE_MS - TICK_MS), downAfter(2 * TICK_MS), downAfter(60_000)]).toEqual([
      [],
      [0, 1, 2],
      [0, 1, 2],
    ]);
    hold(0);
    registry.register(aRecord('app', '1'));
    expect(downAfter(5000)).toEqual([2]);
  });

  it('take out no instance by themselves, nor one that was lost long after', () => {
    const { presence, lose, downAfter } = aNode(30);
    for (const id of HALF) presence.noteUnreachable(key(id), 0);
    expect(downAfter(5000)).toEqual([]);
    lose(...HALF);
    presence.noteUnreachable(key(0), 5000);
    expect(downAfter(10_000)).toEqual([]);
  });

  it("leave a service's last instance UP", () => {
    const { presence, lose, downAfter } = aNode(15);
    lose(...HALF);
    for (const id of HALF) presence.noteUnreachable(key(id), 0);
    expect(downAfter(5000)).toHaveLength(14);
  });

  it('count at another node than the one that lost the connection, unless that node holds the instance', () => {
    const [losing, told] = [aNode(30, undefined, 'a'), aNode(30, undefined, 'b')];
    for (const id of [0, 2]) told.disconnects[id]!(false);
    losing.lose(...HALF);
    for (const id of [0, 1]) told.presence.noteUnreachable(key(id), 0);
    for (let round = 0; round < 4; round++) {
      for (const node of [losing, told]) node.downAfter(1000);
      deliver(losing.presence, told.presence);
      deliver(told.presence, losing.presence);
    }
    expect([losing.downAfter(0), told.downAfter(0)]).toEqual([[0], [0]]);
  });
});
