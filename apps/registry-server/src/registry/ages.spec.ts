import { beforeEach, describe, expect, it } from '@jest/globals';
import { type InstanceRecord, leaseTerms, STATIC_MARK } from '@rookery/protocol';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { aRecord } from '../../../../test/support/records.js';
import { upAtOf } from './ages.js';
import { DIRECT, REPLICATED } from './change.js';
import { Registry } from './registry.js';
import { encodeReplica, readReplica } from './replica-codec.js';

const KEY = { app: 'BILLING', id: 'b1' };
const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
let clock: FakeClock;
let registry: Registry;
let writes: number;

/** Registers as a Java process does that was started at `builtAt`. */
function register(changes: Partial<InstanceRecord> = {}, builtAt = 1) {
  const times = { lastUpdatedTimestamp: builtAt, lastDirtyTimestamp: 1000 + writes++ };
  registry.register(aRecord('billing', 'b1', { ...times, ...changes }));
}

function ageMs(at = registry) {
  const upAt = upAtOf(at.find(KEY)!);
  return upAt === undefined ? undefined : at.hlc.timeMs - upAt;
}

const stating = (serviceUpTimestamp: number, registrationTimestamp: number) => ({
  leaseInfo: { ...leaseTerms(30, 90), serviceUpTimestamp, registrationTimestamp },
});

beforeEach(() => {
  clock = new FakeClock();
  registry = new Registry(clock, 'a');
  writes = 0;
});

it('counts from the first UP, whatever the wall clock does', () => {
  register({ status: 'STARTING' });
  register({ status: 'DOWN' });
  clock.advance(MINUTE);
  expect(ageMs()).toBeUndefined();
  register();
  clock.advance(5000);
  clock.wall -= HOUR;
  expect(ageMs()).toBe(5000);
});

it('counts from the override that first made the instance UP', () => {
  register({ status: 'STARTING' });
  clock.advance(MINUTE);
  registry.setOverride(KEY, 'UP');
  clock.advance(5000);
  expect(ageMs()).toBe(5000);
});

describe('an instance that has been UP for a minute', () => {
  beforeEach(() => {
    register();
    clock.advance(MINUTE);
  });

  it.each<[string, () => unknown]>([
    ['a flap of its status', () => [register({ status: 'DOWN' }), register()]],
    ['new metadata of its own', () => register({ metadata: { colour: 'blue' } })],
    ["an operator's edit", () => registry.updateMetadata(KEY, { colour: 'blue' })],
    [
      'an override and its end',
      () => [registry.setOverride(KEY, 'OUT_OF_SERVICE'), registry.removeOverride(KEY)],
    ],
    [
      "a Nest app's way back into service",
      () => (['OUT_OF_SERVICE', 'STARTING', 'UP'] as const).map((status) => register({ status })),
    ],
    [
      'a write that sets both its times',
      () => register({ lastUpdatedTimestamp: 5000, lastDirtyTimestamp: 5000 }),
    ],
    [
      "a Eureka peer's echo",
      () =>
        registry.register(
          aRecord('billing', 'b1', { ...stating(1, HOUR), lastUpdatedTimestamp: 7 }),
          REPLICATED,
        ),
    ],
  ])('keeps its age through %s', (_, act) => {
    act();
    expect(ageMs()).toBe(MINUTE);
  });

  it.each<[string, () => unknown]>([
    ['passes through STARTING', () => [register({ status: 'STARTING' }), register()]],
    ['built its record at another time', () => register({}, 2)],
    ['has another port', () => register({ port: { number: 9, enabled: true } }, 0)],
    ['says so', () => register(stating(5 * HOUR, 5 * HOUR))],
    ['comes after a cancel', () => [registry.cancel(KEY), register()]],
  ])('is young again as a new process that %s', (_, act) => {
    act();
    expect(ageMs()).toBe(0);
  });

  it.each([
    ['this release', 0, (json: string) => json],
    ['this release', -3 * HOUR, (json: string) => json],
    ['a released node', -3 * HOUR, (json: string) => json.replace(/,"upAt":\d+,"builtAt":\d+/, '')],
  ])('has that age on a node that copies it from %s, with a clock %i ms ahead', (name, skewMs, asWritten) => {
    register({ metadata: { colour: 'blue' } });
    const other = new Registry(
      { monotonicMs: () => clock.monotonic + 77, wallMs: () => clock.wall + skewMs },
      'b',
    );
    const json = asWritten(encodeReplica(registry.replication.replicaOf(KEY)));
    expect(json.includes('upAt')).toBe(name === 'this release');
    other.replication.merge(readReplica(JSON.parse(json)));
    clock.advance(5000);
    expect(ageMs(other)).toBe(MINUTE + 5000);
  });
});

describe('an instance that the node has no record of', () => {
  it('is as old as it says, on whatever clock', () => {
    register(stating(1000, 1000 + MINUTE));
    expect(ageMs()).toBe(MINUTE);
  });

  it('is old if its heartbeat came first', () => {
    expect(registry.renew(KEY)).toBe('unregistered');
    register();
    expect(ageMs()).toBeGreaterThan(HOUR);
  });

  it("is young if that heartbeat was a predecessor's, long before", () => {
    registry.renew(KEY);
    for (let ms = 0; ms < MINUTE; ms += 250) {
      clock.advance(250);
      registry.leaseClock.now();
    }
    register();
    expect(ageMs()).toBe(0);
  });

  it('is old if the settings list it', () => {
    registry.register(aRecord('billing', 'b1'), DIRECT, STATIC_MARK);
    expect(ageMs()).toBeGreaterThan(HOUR);
  });
});
