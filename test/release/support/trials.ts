// Holds today's client to what each release made of the same options and variables.
import { expect } from '@jest/globals';
import { type Build, TODAY } from './builds.js';
import { expectToKeep, valuesOf } from './fields.js';

export interface Candidate {
  options?: object;
  enabling?: object;
  env?: Record<string, string>;
}

export interface Trial {
  name: string;
  candidates: Candidate[];
  /** The release need not take any of the candidates. */
  isOptional?: boolean;
}

/** Has a build's program try each list of candidates, as `programs/trials.js` does. */
export type Attempt = (build: Build, trials: Candidate[][]) => Promise<any[]>;

/** Gives today's client only the candidates that a release took, so it is free to take more, and each only once. */
export async function runTrials(releases: Build[], trialsOf: (release: Build) => Trial[], attempt: Attempt) {
  const tried: any[] = [];
  for (const release of releases) {
    const trials = trialsOf(release);
    const results = await attempt(
      release,
      trials.map(({ candidates }) => candidates),
    );
    tried.push(...trials.map((trial, at) => ({ release, ...trial, ...results[at] })));
  }
  const keyOf = ({ candidates, index }: any) => JSON.stringify(candidates[index]);
  const keys: string[] = [...new Set(tried.filter(({ outcome }) => outcome).map(keyOf))];
  const todays = await attempt(
    TODAY,
    keys.map((key) => [JSON.parse(key)]),
  );
  return tried.map((trial) => ({ ...trial, today: todays[keys.indexOf(keyOf(trial))] }));
}

/** `results` are those of `runTrials`. */
export function expectSameOutcomes(release: Build, results: any[]) {
  const own = results.filter((result) => result.release === release);
  const taken = own.filter(({ outcome }) => outcome);
  const todays = taken.map(({ name, today }) => ({ name, ...today }));
  const refusalsOf = (list: any[]) =>
    list.flatMap(({ name, refusals }) => (refusals ? `${name}: ${refusals.at(-1)}` : []));
  const factsOf = (list: any[]) => list.flatMap(({ name, outcome }) => valuesOf(outcome, `${name} `));

  // What shows here needs a value that the release takes.
  expect({ untried: refusalsOf(own.filter(({ isOptional }) => !isOptional)) }).toEqual({ untried: [] });
  expect({ refusedToday: refusalsOf(todays) }).toEqual({ refusedToday: [] });
  expectToKeep(factsOf(taken), factsOf(todays));
}
