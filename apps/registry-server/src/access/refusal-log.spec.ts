import { expect, it } from '@jest/globals';
import { Log } from '../logging/log.js';
import type { Timers } from '../node/timers.js';
import { RefusalLog } from './refusal-log.js';

const WRONG = { status: 401, reason: 'the token is unknown' } as const;

function aRefusalLog() {
  const lines: string[] = [];
  let endPeriod = () => {};
  const timers = { every: (_name: string, _ms: number, run: () => void) => (endPeriod = run) };
  const refusals = new RefusalLog(new Log((_level, line) => lines.push(line)), timers as unknown as Timers);
  return { refusals, lines, endPeriod };
}

it('lets a noisy client hide no other address and no other reason, and counts what it left out', () => {
  const { refusals, lines, endPeriod } = aRefusalLog();
  for (let index = 0; index < 1000; index++)
    refusals.note('127.0.0.2', { ...WRONG, service: `app-${index}` });
  refusals.note('::ffff:127.0.0.3', WRONG);
  refusals.note('127.0.0.2', { status: 403, reason: '"a" lacks the role peer', isAsPeer: true });
  endPeriod();
  endPeriod();
  refusals.note('127.0.0.2', WRONG);
  expect(lines).toEqual([
    'Refused a request from 127.0.0.2 about "app-0" with 401: the token is unknown',
    'Refused a request from 127.0.0.3 with 401: the token is unknown',
    'Refused a request from 127.0.0.2 as a peer with 403: "a" lacks the role peer',
    'Refused 999 more requests from 127.0.0.2, which were not logged',
    'Refused a request from 127.0.0.2 with 401: the token is unknown',
  ]);
});

it('counts an IPv6 network as one source', () => {
  const { refusals, lines, endPeriod } = aRefusalLog();
  for (let index = 1; index <= 100; index++) refusals.note(`2001:db8::${index}:0:0:1`, WRONG);
  refusals.note('2001:db8:0:1::1', WRONG);
  endPeriod();
  expect(lines.slice(1)).toEqual([
    'Refused a request from 2001:db8:0:1::1 with 401: the token is unknown',
    'Refused 99 more requests from 2001:db8:0:0::/64, which were not logged',
  ]);
});

it('writes at most 551 lines in a period, which account for every refusal', () => {
  const { refusals, lines, endPeriod } = aRefusalLog();
  for (let host = 0; host < 200; host++)
    for (let user = 0; user < 20; user++)
      refusals.note(`127.0.0.${host}`, { status: 403, reason: `${user}` });
  endPeriod();
  expect(lines).toHaveLength(551);
  expect(lines.reduce((sum, line) => sum + Number(/(\d+) more/.exec(line)?.[1] ?? 1), 0)).toBe(4000);
});

it("keeps a caller's text short, and on one line", () => {
  const { refusals, lines } = aRefusalLog();
  refusals.note('::1', { ...WRONG, service: `a\n${'b'.repeat(5000)}` });
  expect(lines).toEqual([
    `Refused a request from ::1 about "a\\n${'b'.repeat(98)}" with 401: the token is unknown`,
  ]);
});
