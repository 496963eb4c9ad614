import { describe, expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { FakeClock, seededRandom } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { Evictor } from './evictor.js';
import { TICK_MS } from './lease-clock.js';
import { Registry } from './registry.js';
import { SelfPreservation, type SelfPreservationPolicy } from './self-preservation.js';

const MINUTE = 60;

interface Member {
  app: string;
  id: string;
  intervalMs: number;
  nextBeatAt: number;
  isSilent: boolean;
}

/** A registry and the instances that renew with it. Times in the tests are seconds. */
class Fleet {
  readonly clock = new FakeClock();
  readonly registry = new Registry(this.clock);
  readonly preservation: SelfPreservation;
  readonly evicted: string[] = [];
  readonly events: string[] = [];
  private readonly evictor: Evictor;
  private readonly members: Member[] = [];

  constructor({
    seed = 1,
    sweepMs = 1000,
    leaseReadsPerSecond,
    ...policy
  }: Partial<SelfPreservationPolicy> & {
    seed?: number;
    sweepMs?: number;
    leaseReadsPerSecond?: number;
  } = {}) {
    this.preservation = new SelfPreservation({
      enabled: true,
      threshold: 0.85,
      minSilentInstances: 5,
      maxDurationMs: 900_000,
      ...policy,
    });
    this.evictor = new Evictor(
      this.registry,
      this.preservation,
      seededRandom(seed),
      sweepMs,
      leaseReadsPerSecond,
    );
    this.preservation.events.subscribe((event) => this.events.push(event));
    this.registry.changes.subscribe(
      ({ type, entry }) => type === 'evicted' && this.evicted.push(entry.record.instanceId),
    );
  }

  get size() {
    return this.registry.instances.size;
  }

  /** Their heartbeats are spread evenly over the interval. */
  add(count: number, interval = 30, lease = 3 * interval, app = 'APP'): Member[] {
    return Array.from({ length: count }, (_, index) => {
      const id = `i${this.members.length}`;
      const intervalMs = interval * 1000;
      const member = {
        app,
        id,
        intervalMs,
        nextBeatAt: this.clock.monotonic + (intervalMs * (index + 1)) / count,
        isSilent: false,
      };
      this.registry.register(aRecord(app, id, { leaseInfo: leaseTerms(interval, lease) }));
      this.members.push(member);
      return member;
    });
  }

  /** The sweep comes before the heartbeats that wait, as it does in an event loop that resumes. */
  run(seconds: number) {
    for (let elapsed = 0; elapsed < seconds * 1000; elapsed += TICK_MS) {
      this.clock.advance(TICK_MS);
      this.evictor.tick();
      const now = this.clock.monotonic;
      for (const member of this.members) {
        if (member.nextBeatAt > now) continue;
        member.nextBeatAt = now + member.intervalMs;
        if (!member.isSilent) this.registry.renew(member);
      }
    }
  }
}

function silence(members: Member[], isSilent = true) {
  for (const member of members) member.isSilent = isSilent;
}

describe('a lease', () => {
  it.each([
    [30, 90, 90],
    [30, 10, 60],
    [10_000, 10_000, 20_000],
  ])('renewed every %d s for %d s lasts %d s', (interval, lease, lasts) => {
    const fleet = new Fleet();
    const members = fleet.add(1, interval, lease);
    fleet.run(interval);
    silence(members);
    fleet.run(lasts);
    expect(fleet.size).toBe(1);
    fleet.run(1);
    expect(fleet.size).toBe(0);
  });

  it('is deaf to the wall clock', () => {
    const fleet = new Fleet({ enabled: false });
    const [, dead] = fleet.add(2);
    fleet.clock.wall += 86_400_000;
    fleet.run(5 * MINUTE);
    expect(fleet.size).toBe(2);
    silence([dead!]);
    fleet.clock.wall -= 2 * 86_400_000;
    fleet.run(2 * MINUTE);
    expect(fleet.evicted).toEqual([dead!.id]);
  });

  it.each([0.4, 0.5, 0.9, 1.9, 100, 86_400])(
    'survives a pause of %d s at any moment, however short it is',
    (pause) => {
      const fleet = new Fleet({ enabled: false });
      fleet.add(4, 1, 2);
      for (let round = 0; round < 8; round++) {
        fleet.run(3.25);
        fleet.clock.advance(pause * 1000);
      }
      fleet.run(5);
      expect(fleet.evicted).toEqual([]);
    },
  );
});

describe('a sweep', () => {
  const massExpiry = (seed: number) => {
    const fleet = new Fleet({ enabled: false, seed });
    silence(fleet.add(100));
    fleet.run(91);
    return fleet;
  };

  it('takes at most 15% of the instances, and in the end all that expired', () => {
    const fleet = massExpiry(1);
    expect(fleet.size).toBe(85);
    fleet.run(1);
    expect(fleet.size).toBe(72);
    fleet.run(30);
    expect(fleet.size).toBe(0);
  });

  it('chooses at random', () => {
    expect(massExpiry(1).evicted).toEqual(massExpiry(1).evicted);
    expect(massExpiry(1).evicted.toSorted()).not.toEqual(massExpiry(2).evicted.toSorted());
  });

  it('keeps to the interval that was set', () => {
    const fleet = new Fleet({ sweepMs: 60_000 });
    silence(fleet.add(1));
    fleet.run(119);
    expect(fleet.size).toBe(1);
    fleet.run(1);
    expect(fleet.size).toBe(0);
  });
});

describe('self-preservation', () => {
  it.each([
    [3, 1],
    [3, 3],
    [20, 4],
    [1000, 140],
  ])('lets a fleet of %d lose %d', (size, dying) => {
    const fleet = new Fleet();
    silence(fleet.add(size).slice(0, dying));
    fleet.run(2 * MINUTE);
    expect(fleet).toMatchObject({ size: size - dying, events: [] });
  });

  it.each([
    [20, 5],
    [1000, 160],
    [1000, 1000],
  ])('holds a fleet of %d while %d are cut off, and loses none as they return one by one', (size, cutOff) => {
    const fleet = new Fleet();
    const members = fleet.add(size).slice(0, cutOff);
    fleet.run(MINUTE);
    silence(members);
    fleet.run(10 * MINUTE);
    expect(fleet.events).toEqual(['began']);
    silence(members, false);
    fleet.run(3 * MINUTE);
    expect(fleet).toMatchObject({ size, events: ['began', 'beatsReturned'] });
  });

  it('gives up after 15 minutes in which others kept renewing', () => {
    const fleet = new Fleet();
    silence(fleet.add(20).slice(0, 10));
    fleet.run(15 * MINUTE);
    expect(fleet.size).toBe(20);
    fleet.run(2 * MINUTE);
    expect(fleet).toMatchObject({ size: 10, events: ['began', 'timedOut'] });
  });

  it('holds for as long as it hears nobody, and only then starts to count', () => {
    const fleet = new Fleet();
    const members = fleet.add(20);
    silence(members);
    fleet.run(120 * MINUTE);
    silence(members.slice(0, 2), false);
    fleet.run(14 * MINUTE);
    expect(fleet.size).toBe(20);
    fleet.run(2 * MINUTE);
    expect(fleet.size).toBe(2);
  });

  it("does not take the heartbeats of the registry's own nodes for a client's", () => {
    const fleet = new Fleet({ registryApp: 'REGISTRY' });
    fleet.add(2, 30, 90, 'REGISTRY');
    silence(fleet.add(20));
    fleet.run(60 * MINUTE);
    expect(fleet).toMatchObject({ size: 22, events: ['began'] });
  });

  it('lets five that renewed every second go, beside 500 that renew every 30', () => {
    const fleet = new Fleet();
    const [fast, [slow]] = [fleet.add(5, 1), fleet.add(500)];
    fleet.run(MINUTE);
    silence([...fast, slow!]);
    fleet.run(2 * MINUTE);
    expect(fleet).toMatchObject({ size: 499, events: [] });
  });

  it('holds those five with the 500 when all are cut off', () => {
    const fleet = new Fleet();
    const members = [...fleet.add(5, 1), ...fleet.add(500)];
    fleet.run(MINUTE);
    silence(members);
    fleet.run(5 * MINUTE);
    expect(fleet).toMatchObject({ size: 505, events: ['began'] });
  });

  it('holds most of a fleet that is cut off, though a few that renew often are not', () => {
    const fleet = new Fleet();
    fleet.add(25, 1);
    silence(fleet.add(100));
    fleet.run(5 * MINUTE);
    expect(fleet).toMatchObject({ size: 125, events: ['began'] });
  });

  it('does not take a registration for a sign that heartbeats get through', () => {
    const fleet = new Fleet();
    silence(fleet.add(6));
    fleet.run(MINUTE);
    fleet.add(1, 10_000, 10_000);
    fleet.run(30 * MINUTE);
    expect(fleet.size).toBe(7);
  });

  it('lets the dead go though one instance is late for every heartbeat', () => {
    const fleet = new Fleet();
    const members = fleet.add(15);
    silence(members.slice(0, 4));
    members[4]!.intervalMs = 60_000;
    fleet.run(10 * MINUTE);
    expect(fleet.evicted.toSorted()).toEqual(['i0', 'i1', 'i2', 'i3']);
  });

  it('ends when an operator says so, and begins again for a new silence', () => {
    const fleet = new Fleet();
    const members = fleet.add(20);
    silence(members.slice(0, 10));
    fleet.run(MINUTE);
    fleet.preservation.endByOperator(fleet.registry.instances.all(), fleet.registry.leaseClock.now());
    fleet.run(MINUTE);
    expect(fleet.size).toBe(10);
    silence(members);
    fleet.run(5 * MINUTE);
    expect(fleet).toMatchObject({ size: 10, events: ['began', 'endedByOperator', 'began'] });
  });

  it("expects renewals at each instance's own interval", () => {
    const fleet = new Fleet();
    const fast = fleet.add(10, 5);
    fleet.add(10, 30);
    fleet.add(10, 300);
    fleet.run(20 * MINUTE);
    expect(fleet).toMatchObject({ size: 30, events: [] });
    expect(fleet.preservation.census.expectedRenewals).toBeCloseTo(120 + 20 + 2);
    silence(fast.slice(0, 5));
    fleet.run(MINUTE);
    expect(fleet).toMatchObject({ size: 30, events: ['began'] });
  });

  it('expects no more after 200 unclean restarts than before them', () => {
    const fleet = new Fleet();
    const running = fleet.add(20);
    for (let restart = 0; restart < 200; restart++) {
      silence(running.splice(0, 1));
      running.push(...fleet.add(1));
      fleet.run(10);
    }
    fleet.run(17 * MINUTE);
    expect(fleet.size).toBe(20);
    expect(fleet.preservation).toMatchObject({ isActive: false, census: { expectedRenewals: 40 } });
    expect(running.filter(({ id }) => fleet.evicted.includes(id))).toEqual([]);
  });
});

describe('where more leases are late than may be read in a second', () => {
  it('they are read less often, and self-preservation still holds them', () => {
    const fleet = new Fleet({ leaseReadsPerSecond: 10 });
    silence(fleet.add(100));
    fleet.run(MINUTE);
    const assessments = jest.spyOn(fleet.preservation, 'assess');
    fleet.run(2 * MINUTE);
    expect([assessments.mock.calls.length, fleet.events, fleet.size]).toEqual([12, ['began'], 100]);
  });

  it('a dead instance goes at the next reading, and no other', () => {
    const fleet = new Fleet({ leaseReadsPerSecond: 10 });
    const [dead] = fleet.add(100);
    silence([dead!]);
    fleet.run(90 + 10);
    expect(fleet.evicted).toEqual([dead!.id]);
  });
});
