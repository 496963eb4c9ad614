// The command as a process, against a real registry. The tests play the callers, so that no verdict depends on chance.
import { setTimeout } from 'node:timers/promises';
import { expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { callsTo, type Figures, report } from '../support/call-reports.js';
import { onCleanup } from '../support/cleanup.js';
import { startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS } from '../support/wire.js';

const QUICKLY = ['--step-time', '1s', '--cold-start', '1s'];

jest.setTimeout(120_000);

async function aDeploy() {
  const { url, wire } = await aRegistry();
  const register = (version: string) =>
    wire.register(
      aRecord('billing', `v${version}`, { metadata: { version }, leaseInfo: leaseTerms(30, 600) }),
    );
  await register('1');
  return {
    deploy: () => register('2'),
    rules: async () => (await wire.json('ext/v1/traffic')).rules,
    setShare: (percent: number) =>
      wire.statusOf('PUT', 'ext/v1/traffic/billing', {
        headers: { ...JSON_HEADERS, 'if-match': '*' },
        body: JSON.stringify({ split: shareOf(percent)[0]!.split }),
      }),
    rollOut: (...flags: string[]) =>
      startRookery(['rollout', 'billing', 'version=2', ...flags, '--url', url]),
    /** Reports these calls to version 2 five times a second, beside good ones to version 1. */
    keepCalling: (v2: Figures) => {
      let isCalling = true;
      const calling = (async () => {
        for (; isCalling; await setTimeout(200))
          await report(wire, 'orders', callsTo('billing', { v1: [500], v2 }));
      })();
      onCleanup(() => ((isCalling = false), calling));
    },
  };
}

const shareOf = (percent: number) => [
  { service: 'billing', split: [{ metadata: { version: '2' }, percent }] },
];
const linesOf = (stdout: string) =>
  stdout
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));

it('holds a version at 0% until it is deployed, and takes a bad one back with the evidence', async () => {
  const { deploy, rules, rollOut, keepCalling } = await aDeploy();
  const rollout = await rollOut();
  await rollout.printed(/version=2 is at 0%\. Step 1 begins/);
  expect(await rules()).toMatchObject(shareOf(0));

  await deploy();
  await rollout.printed(/Step 1 of 3: version=2 gets 5% of the calls to billing/);
  keepCalling([30, 6]);
  expect((await rollout.ended).code).toBe(4);
  expect(rollout.stdout).toMatch(/Calls that failed: \d+ of \d+ \(20%\), against 0 of \d+/);
  expect(rollout.stdout).toMatch(/In all, it failed [1-9]\d* of the \d+ calls/);
  expect(rollout.stdout).toContain('rookery drain --service billing --metadata version=2\n');
  expect(await rules()).toMatchObject(shareOf(0));
});

it('keeps the share when it is killed, goes on from there, and leaves no rule once a good version has passed', async () => {
  const { deploy, rules, rollOut, keepCalling } = await aDeploy();
  await deploy();
  const killed = await rollOut('--steps', '30');
  await killed.printed(/gets 30%/);
  await killed.stop('SIGKILL');
  expect(await rules()).toMatchObject(shareOf(30));

  keepCalling([500]);
  const resumed = await rollOut('--steps', '10,30,60', '--json', ...QUICKLY);
  expect((await resumed.ended).code).toBe(0);
  expect(linesOf(resumed.stdout).filter(({ event }) => event !== 'look')).toMatchObject([
    { event: 'step', percent: 30, isResumed: true },
    { event: 'step', percent: 60, isResumed: false },
    { event: 'end', outcome: 'promoted', percent: null },
  ]);
  expect(await rules()).toEqual([]);
});

it.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
] as const)(
  'goes back to 0%% on %s, even if that comes twice and nobody reads the output',
  async (signal, code) => {
    const { deploy, rules, rollOut } = await aDeploy();
    await deploy();
    const rollout = await rollOut();
    await rollout.printed(/gets 5%/);
    rollout.child.stdout.destroy();
    rollout.child.kill(signal);
    const ended = await rollout.stop(signal);
    // A second signal that arrives while the process is already exiting ends it by itself.
    expect([code, signal]).toContain(ended.code ?? ended.signal);
    expect(await rules()).toMatchObject(shareOf(0));
  },
);

it('stops at the first step with a code of its own when there are no calls', async () => {
  const { deploy, rules, rollOut } = await aDeploy();
  await deploy();
  const rollout = await rollOut('--max-wait', '1s', ...QUICKLY);
  expect((await rollout.ended).code).toBe(5);
  expect(rollout.stdout).toMatch(/Too few calls to tell.*\nversion=2 is at 5%\./);
  expect(await rules()).toMatchObject(shareOf(5));
});

it('stops when a person changes the share', async () => {
  const { deploy, rules, rollOut, setShare } = await aDeploy();
  await deploy();
  const rollout = await rollOut();
  await rollout.printed(/gets 5%/);
  expect(await setShare(1)).toBe(200);
  expect((await rollout.ended).code).toBe(6);
  expect(rollout.stdout).toMatch(/changed by .*\nversion=2 is at 1%/);
  expect(await rules()).toMatchObject(shareOf(1));
});
