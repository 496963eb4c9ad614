import { afterEach, expect, it, jest } from '@jest/globals';
import { CanaryWorld, type Setting } from '../../../../test/simulation/canary-world.js';
import type { Ending, RolloutPlan } from '../rollout/rollout-types.js';
import { TextProgress } from './rollout-progress.js';

const { isTTY } = process.stdout;

afterEach(() => {
  jest.restoreAllMocks();
  process.stdout.isTTY = isTTY;
});

/** Gives the lines that stay on the screen or in the log. */
function printed(show: (progress: TextProgress) => void, { version = '2', atTerminal = false } = {}) {
  let text = '';
  process.stdout.isTTY = atTerminal;
  jest.spyOn(console, 'log').mockImplementation((line) => (text += `${line}\n`));
  jest.spyOn(process.stdout, 'write').mockImplementation((part) => Boolean((text += String(part))));
  show(new TextProgress('billing', { metadata: { version }, maxWaitMs: 60_000 } as unknown as RolloutPlan));
  return text
    .trimEnd()
    .split('\n')
    .map((line) => line.split('\r\u001b[2K').at(-1)!);
}

async function rolledOut(setting: Setting, atTerminal: boolean) {
  const world = new CanaryWorld(setting);
  const ending = await world.roll();
  const show = (progress: TextProgress) => {
    for (const event of world.events) progress.show(event);
    progress.end(ending);
  };
  return printed(show, { atTerminal });
}

it('a log gets a line for each change and each half minute, and a terminal keeps only the verdict', async () => {
  const setting = { callsPerSecond: 1000, flags: { steps: '50', stepTime: '90s' } };
  const looksIn = (lines: string[]) => lines.flatMap((line) => /^ {2}(.*?)\. Group/.exec(line)?.[1] ?? []);
  expect(looksIn(await rolledOut(setting, false))).toEqual([
    '5 s, waiting for the cold start to pass',
    '30 s, waiting for more calls',
    "40 s, waiting for the step's time",
    "70 s, waiting for the step's time",
    '90 s, good',
  ]);
  expect(looksIn(await rolledOut(setting, true))).toEqual(['90 s, good']);
});

it('the evidence against a slow group has the bound', async () => {
  expect(await rolledOut({ canary: { medianMs: 100 } }, false)).toContainEqual(
    expect.stringMatching(/^ {2}Calls that took over \d+ ms: \d+ of \d+ \(\d+%\), against \d+ of/),
  );
});

it('says where the share may stand when it could not be taken back, with a command that a shell reads rightly', () => {
  const ending: Ending = { outcome: 'interrupted', percent: 25, unconfirmedPercent: 0, problem: 'No answer' };
  expect(printed((progress) => progress.end(ending), { version: "it's $2" })).toEqual([
    'Interrupted.',
    'The share could NOT be taken back. No answer',
    "version=it's $2 was last seen at 25%. A request got no answer, so it may now be at 0%.",
    "To take it back: rookery split billing 'version=it'\\''s $2' 0%",
  ]);
});

it.each(['undecided', 'interrupted'])('does not advise 0%% when the rest is gone: %s', async (outcome) => {
  const world = new CanaryWorld({ flags: { maxWait: '1s' } }).at(3, () => (world.rest.instances = 0));
  if (outcome === 'interrupted') world.at(7, () => world.interruption.abort());
  const ending = await world.roll();
  expect(ending.outcome).toBe(outcome);
  expect(printed((progress) => progress.end(ending)).filter((line) => line.includes('rookery'))).toEqual([
    'If the other instances are gone for good: rookery split billing version=2 --end',
  ]);
});
