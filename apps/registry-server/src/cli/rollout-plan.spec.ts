import { expect, it } from '@jest/globals';
import { planOf } from './rollout-plan.js';

const FLAGS = {
  steps: '0.5%, 10,99.99',
  stepTime: '90s',
  coldStart: '2m',
  maxWait: '24h',
  failureTolerance: '0.5',
  latencyTolerance: '25ms',
};

it('reads amounts with or without their units', () => {
  expect(planOf({ version: '2' }, FLAGS)).toEqual({
    metadata: { version: '2' },
    steps: [0.5, 10, 99.99],
    stepMs: 90_000,
    warmUpMs: 120_000,
    maxWaitMs: 86_400_000,
    failureTolerance: 0.005,
    latencyToleranceMs: 25,
  });
});

it.each<[string, string, string[]]>([
  [
    'steps',
    '--steps',
    [
      '',
      '0,5',
      '5,5',
      '25,5',
      '5,',
      '0.001',
      '101',
      '1e1',
      Array.from({ length: 21 }, (_, at) => at + 1).join(),
    ],
  ],
  ['stepTime', '--step-time', ['60', '0s', '25h']],
  ['coldStart', '--cold-start', ['-1s']],
  ['maxWait', '--max-wait', ['2d']],
  ['failureTolerance', '--failure-tolerance', ['0', '26%', '1ms']],
  ['latencyTolerance', '--latency-tolerance', ['0ms', '1s', '60001']],
])('refuses a wrong %s by its flag', (name, flag, values) => {
  for (const value of values)
    expect(() => planOf({}, { ...FLAGS, [name]: value })).toThrow(`${flag} must be`);
});
