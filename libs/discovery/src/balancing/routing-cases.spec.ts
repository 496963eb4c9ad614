import { readFileSync } from 'node:fs';
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import type { TrafficRule } from '@rookery/protocol';
import { seededRandom } from '../../../../test/support/fake-clock.js';
import { aPoolOf, type Fleet, samplingError } from '../../../../test/support/pools.js';

interface Case {
  name: string;
  instances: Fleet;
  rule?: TrafficRule;
  ageSeconds?: Record<string, number>;
  zone?: string;
  lane?: string;
  tried?: string;
  percent: Record<string, number>;
}

const CALLS = 20_000;
// The Spring starter's tests run this file too.
const file = new URL('../../../../test/routing-cases.json', import.meta.url);
const { cases } = JSON.parse(readFileSync(file, 'utf8')) as { cases: Case[] };

const { random } = Math;
beforeEach(() => void (Math.random = seededRandom(1)));
afterEach(() => void (Math.random = random));

it.each(cases)('$name', ({ instances, rule = {}, ageSeconds = {}, zone, lane, tried, percent }) => {
  const pool = aPoolOf(instances, {
    strategy: 'round-robin',
    traffic: rule,
    preferSameZone: zone === 'east',
  });
  pool.setAges(Object.fromEntries(Object.entries(ageSeconds).map(([id, seconds]) => [id, seconds * 1000])));

  const called = pool.calls(CALLS, { lane, avoid: tried === undefined ? undefined : [pool.instance(tried)] });

  for (const id of Object.keys(instances)) {
    const [share, wanted] = [(100 * called.filter((one) => one === id).length) / CALLS, percent[id] ?? 0];
    expect(Math.abs(share - wanted)).toBeLessThanOrEqual(samplingError(wanted, CALLS));
  }
});
