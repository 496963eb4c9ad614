import { describe, expect, it } from '@jest/globals';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { loadDeclarations } from './support/declarations.js';
import { expectToKeep, valuesOf } from './support/fields.js';
import { leavesOf } from './support/option-leaves.js';
import {
  type Candidate,
  optionTrial,
  springNamesOf,
  type Surroundings,
  surroundingsOfTrials,
  type Trial,
  variableTrials,
} from './support/option-trials.js';

/** A trial mostly waits, and has its process's environment to itself, so several processes share them. */
const PROCESSES = 6;

/** What means something only together with something else. */
function combinations({ origin, registryPort, nameServer }: Surroundings): Record<string, Candidate> {
  const dns = {
    domain: 'registry.test',
    region: 'north',
    port: registryPort,
    path: 'found',
    servers: [nameServer],
  };
  return {
    'no options': {},
    'the decorator': { enabling: { autoRegister: false } },
    'an option above a variable': {
      options: { instance: { appName: 'option' } },
      env: { EUREKA_INSTANCE_APPNAME: 'variable' },
    },
    'credentials in a URL': { options: { serviceUrls: [origin.replace('//', '//user:secret@')] } },
    'the own zone first': {
      options: { instance: { zone: 'b' }, serviceUrlsByZone: { a: [`${origin}/a`], b: [`${origin}/b`] } },
    },
    'maps in variables': {
      env: { EUREKA_INSTANCE_METADATAMAP_ZONE: 'b', EUREKA_CLIENT_SERVICEURL_B: `${origin}/b` },
    },
    'other spellings': {
      env: { EUREKA_INSTANCE_INSTANCE_ID: 'one', 'eureka.instance.virtualHostName': 'two' },
    },
    'the secure port': {
      env: { EUREKA_INSTANCE_SECUREPORTENABLED: 'true', EUREKA_INSTANCE_SECUREPORT: '8443' },
    },
    'nodes from DNS': { options: { dns } },
    'nodes from DNS, by variables': {
      options: { dns: { servers: dns.servers } },
      env: {
        EUREKA_CLIENT_EUREKASERVERDNSNAME: dns.domain,
        EUREKA_CLIENT_REGION: dns.region,
        EUREKA_CLIENT_EUREKASERVERPORT: `${dns.port}`,
        EUREKA_CLIENT_EUREKASERVERURLCONTEXT: dns.path,
      },
    },
    'a backup': {
      options: { fetchRegistry: false, backup: { instances: { billing: [{ uri: origin, zone: 'b' }] } } },
    },
  };
}

function attempt(build: Build, surroundings: Surroundings, trials: Candidate[][]): Promise<any[]> {
  const { origin, registryPort, appPort } = surroundings;
  const defaults = {
    EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: `${origin}/eureka`,
    EUREKA_INSTANCE_HOSTNAME: 'localhost',
  };
  const complete = ({ options, env, enabling }: Candidate) => ({
    options: { drainMs: 0, ...options },
    env: { ...defaults, ...env },
    enabling,
  });
  return build.runProgram('try-options.js', {
    registryPort,
    appPort,
    trials: trials.map((trial) => trial.map(complete)),
  });
}

/** Gives today's client only the candidates that the release took, so it is free to take more. */
async function tryOnBoth(release: Build, surroundings: Surroundings, trials: Trial[]) {
  const results = await attempt(
    release,
    surroundings,
    trials.map(({ candidates }) => candidates),
  );
  const tried = trials.map((trial, at) => ({ ...trial, ...results[at] }));
  const taken = tried.filter(({ outcome }) => outcome);
  const todays = await attempt(
    TODAY,
    surroundings,
    taken.map(({ candidates, index }) => [candidates[index]]),
  );
  const factsOf = (list: any[]) => list.flatMap(({ outcome }, at) => valuesOf(outcome, `${taken[at].name} `));
  const refusalsOf = (list: any[]) =>
    list.flatMap(({ name, refusals }) => (refusals ? `${name}: ${refusals.at(-1)}` : []));
  return {
    untried: refusalsOf(tried.filter(({ isOptional }) => !isOptional)),
    refusedToday: refusalsOf(todays.map((result, at) => ({ name: taken[at].name, ...result }))),
    released: factsOf(taken),
    todays: factsOf(todays),
  };
}

describe.each(RELEASES)("today's client, given what that of $name took", (release) => {
  it("does the same with each option, each of Spring's variables, and their combinations", async () => {
    const leaves = leavesOf(loadDeclarations(release), '', 'DiscoveryOptions');
    const springNames = springNamesOf(release);
    expect(Math.min(leaves.length, springNames.length)).toBeGreaterThan(0);

    const shares = await Promise.all(
      Array.from({ length: PROCESSES }, async (_, share) => {
        const surroundings = await surroundingsOfTrials();
        const trials = [
          ...leaves.map((leaf) => optionTrial(leaf, surroundings)),
          ...springNames.flatMap((name) => variableTrials(name, surroundings)),
          ...Object.entries(combinations(surroundings)).map(([name, one]) => ({ name, candidates: [one] })),
        ];
        return tryOnBoth(
          release,
          surroundings,
          trials.filter((_trial, at) => at % PROCESSES === share),
        );
      }),
    );
    const all = (key: keyof (typeof shares)[number]) => shares.flatMap((share) => share[key]);
    // What shows here needs a value or a companion in option-trials.ts.
    expect(all('untried')).toEqual([]);
    expect(all('refusedToday')).toEqual([]);
    expectToKeep(all('released'), all('todays'));
  }, 300_000);
});
