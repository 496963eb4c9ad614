import { crc32 } from 'node:zlib';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { type Build, RELEASES } from './support/builds.js';
import { loadDeclarations } from './support/declarations.js';
import { leavesOf } from './support/option-leaves.js';
import {
  optionTrial,
  springNamesOf,
  type Surroundings,
  surroundingsOfTrials,
  variableTrials,
} from './support/option-trials.js';
import { remembered } from './support/remembered.js';
import { type Candidate, expectSameOutcomes, runTrials } from './support/trials.js';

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

/** Other providers have suites of their own. */
const declaredBy = remembered((release: Build) => ({
  leaves: leavesOf(loadDeclarations(release), '', 'DiscoveryOptions').filter(
    ({ path }) => path[0] !== 'provider',
  ),
  springNames: springNamesOf(release, (path) => !/providers\/(?!eureka)\w+\//.test(path)),
}));

function trialsOf(release: Build, surroundings: Surroundings) {
  const { leaves, springNames } = declaredBy(release);
  expect(Math.min(leaves.length, springNames.length)).toBeGreaterThan(0);
  return [
    ...leaves.map((leaf) => optionTrial(leaf, surroundings)),
    ...springNames.flatMap((name) => variableTrials(name, surroundings)),
    ...Object.entries(combinations(surroundings)).map(([name, one]) => ({ name, candidates: [one] })),
  ];
}

describe("today's client", () => {
  let results: any[];

  beforeAll(async () => {
    const shares = Array.from({ length: PROCESSES }, async (_, share) => {
      const surroundings = await surroundingsOfTrials();
      // By name, so that a trial that several releases have is in the same share for each.
      const isInShare = ({ name }: { name: string }) => crc32(name) % PROCESSES === share;
      return runTrials(
        RELEASES,
        (release) => trialsOf(release, surroundings).filter(isInShare),
        (build, trials) => attempt(build, surroundings, trials),
      );
    });
    results = (await Promise.all(shares)).flat();
  }, 600_000);

  it.each(RELEASES)(
    "does what that of $name did with each option, each of Spring's variables, and their combinations",
    (release) => expectSameOutcomes(release, results),
  );
});
