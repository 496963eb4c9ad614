// A longer run: SIM_SEEDS=3000 npm run jest -- settings-like-spring. To replay one seed: SIM_FROM=1234 SIM_SEEDS=1
// About one seed in a hundred beyond the usual ones differs, as docs/reference/settings.md says.
import { beforeAll, expect, it } from '@jest/globals';
import { generateCase } from './support/settings-cases.js';
import {
  type Boot,
  LEGACY_FLAG,
  LIST_KEYS,
  type Oracle,
  type Outcome,
  type SettingsCase,
  startOracle,
  TEXT_KEYS,
} from './support/settings-oracle.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const FROM = Number(process.env.SIM_FROM ?? 0);
/** Each seed gives one case for each Boot. */
const SEEDS = Number(process.env.SIM_SEEDS ?? 150);
const TIMEOUT_MS = 60_000 + SEEDS * 2000;
const FAILURES_SHOWN = 3;
/** A replay of a few seeds may well hold no case of some kind. */
const SEEDS_FOR_A_FLOOR = 100;

const seeds = Array.from({ length: SEEDS }, (_, index) => FROM + index);
const oracles = {} as Record<Boot, Oracle>;

beforeAll(async () => {
  oracles.current = await startOracle('current');
  oracles['2.3'] = await startOracle('2.3');
}, BUILD_TIMEOUT_MS);

function showCase({
  files = {},
  classPath = {},
  flags = [],
  variables = {},
  systemProperties = {},
}: SettingsCase) {
  const indent = (text: string) => text.trimEnd().replace(/^/gm, '    ');
  return [
    ...flags.map((flag) => `flag ${flag}`),
    ...Object.entries(systemProperties).map(([key, value]) => `JAVA_OPTS -D${key}=${value}`),
    ...Object.entries(variables).map(([name, value]) => `variable ${name}=${value}`),
    ...Object.entries(files).map(([name, text]) => `file ${name}\n${indent(text)}`),
    ...Object.entries(classPath).map(([name, text]) => `in the jar ${name}\n${indent(text)}`),
  ].join('\n');
}

function differences(spring: Outcome, ours: Outcome) {
  if (ours.error) return [`Spring starts, but ours says ${ours.error}`];
  return [...TEXT_KEYS, ...LIST_KEYS].flatMap((key) => {
    const [wanted, found] = [spring, ours].map(({ values }) => JSON.stringify(values[key]) ?? 'unset');
    return wanted === found ? [] : [`${key}: Spring ${wanted}, ours ${found}`];
  });
}

/** Compares each seed's case unless that Boot refuses it, or `applies` says no. */
async function expectSameAs(
  boot: Boot,
  { leastShare, ourFlags = [], applies = async (_given: SettingsCase, _spring: Outcome) => true },
) {
  const failures: string[] = [];
  let compared = 0;
  for (const seed of seeds) {
    const given = generateCase(seed, boot);
    const spring = await springOutcome(boot, seed);
    if (spring.error || !(await applies(given, spring))) continue;
    if (Object.keys(spring.values).length > 0) compared++;
    const ours = await oracles[boot].ours(given, ourFlags);
    const found = differences(spring, ours);
    if (found.length === 0) continue;
    failures.push(
      [
        `===== Seed ${seed}`,
        ...found,
        `profiles: Spring [${spring.profiles.join()}], ours [${ours.profiles?.join() ?? ''}]`,
        showCase(given),
        `Spring's sources, the highest first:\n    ${spring.sources.join('\n    ')}`,
      ].join('\n'),
    );
  }
  if (failures.length > 0) {
    const smallest = failures.toSorted((a, b) => a.length - b.length).slice(0, FAILURES_SHOWN);
    throw new Error(
      `${failures.length} of ${compared} cases differ. The smallest:\n\n${smallest.join('\n\n')}`,
    );
  }
  expect(compared).toBeGreaterThanOrEqual(SEEDS >= SEEDS_FOR_A_FLOOR ? SEEDS * leastShare : 0);
}

const outcomes = new Map<string, Outcome>();

/** Two tests share the answers of 2.3. */
async function springOutcome(boot: Boot, seed: number) {
  const key = `${boot} ${seed}`;
  if (!outcomes.has(key)) outcomes.set(key, await oracles[boot].spring(generateCase(seed, boot)));
  return outcomes.get(key);
}

it(
  "settings in today's syntax have the values that the current Boot gives them",
  () => expectSameAs('current', { leastShare: 0.8 }),
  TIMEOUT_MS,
);

it(
  'with legacy processing, settings in the old syntax have the values that Boot 2.3 gives them',
  () => expectSameAs('2.3', { leastShare: 0.8, ourFlags: [LEGACY_FLAG] }),
  TIMEOUT_MS,
);

it(
  "a profile's document that names further profiles, which today's Boot refuses, is read as by Boot 2.3",
  () =>
    expectSameAs('2.3', {
      leastShare: 0.15,
      // Today's rules may leave that document inactive. That Boot then starts, and it wins.
      applies: async (given, spring) =>
        spring.switchedProfilesLate &&
        /spring\.profiles\.(include|active)/.test((await oracles.current.spring(given)).error ?? ''),
    }),
  TIMEOUT_MS,
);
