import { beforeAll, describe, expect, it } from '@jest/globals';
import { startConsul } from '../interop/support/consul.js';
import { aZooKeeperUser, startZooKeeper } from '../interop/support/zookeeper.js';
import { aCertificate } from '../support/certificates.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { type Build, bothWays } from './support/builds.js';
import { loadDeclarations } from './support/declarations.js';
import { releasesWith } from './support/features.js';
import { fieldsOf } from './support/fields.js';
import { leavesOf, LIST_ITEM, RESULT } from './support/option-leaves.js';
import { pkcs12Of, springNamesOf, variableFor } from './support/option-trials.js';
import { consulTrials, type Ports, zooKeeperTrials } from './support/provider-trials.js';
import { startApp } from './support/services.js';
import { type Candidate, expectSameOutcomes, runTrials } from './support/trials.js';

/** Each starts the real registry with two instances of `billing` in it. `input` is for the provider's program. */
async function aConsul(ports: Ports) {
  const { url, api } = await startConsul();
  for (const tag of ['v1', 'v2'])
    await api('PUT', 'agent/service/register', {
      ID: tag,
      Name: 'billing',
      Address: '127.0.0.1',
      Port: 4000 + Number(tag[1]),
      Tags: [tag],
      Meta: { tag },
    });
  const certificate = await aCertificate();
  return {
    options: { url },
    input: { agent: url, certificate },
    env: { CONSUL_HTTP_ADDR: `127.0.0.1:${ports.usual}` },
    trials: consulTrials(ports, { ...certificate, pfx: await pkcs12Of(certificate) }),
  };
}

async function aZooKeeper(ports: Ports) {
  const server = await startZooKeeper();
  const user = await aZooKeeperUser(server);
  for (const [index, root] of ['/services', '/chroot/apps'].entries())
    await user.write(`${root}/billing/one`, {
      name: 'billing',
      id: root,
      address: '127.0.0.1',
      port: 4000 + index,
    });
  return {
    options: { connectString: server.connectString },
    input: { serverPort: server.port },
    env: { SPRING_CLOUD_ZOOKEEPER_CONNECTSTRING: `127.0.0.1:${ports.usual}` },
    trials: zooKeeperTrials(ports),
  };
}

const PROVIDERS = [
  { provider: 'consul', optionsType: 'ConsulOptions', start: aConsul },
  { provider: 'zookeeper', optionsType: 'ZooKeeperOptions', start: aZooKeeper },
] as const;

const INSTANCE = { SPRING_APPLICATION_NAME: 'orders', EUREKA_INSTANCE_HOSTNAME: 'localhost' };

describe.each(PROVIDERS)('on $provider', ({ provider, optionsType, start }) => {
  const releases = releasesWith(provider);
  let registry: Awaited<ReturnType<typeof start>>;
  let results: any[];

  // Consul may have to be built first.
  beforeAll(async () => {
    const ports = {
      usual: await freePort(),
      other: await freePort(),
      secure: await freePort(),
      app: await freePort(),
    };
    registry = await start(ports);
    const input = { ...registry.input, ports };
    const complete = ({ options, env }: Candidate) => ({
      options,
      env: { ...INSTANCE, ...registry.env, ...env },
    });
    const trials = Object.entries(registry.trials).map(([name, one]) => ({
      name,
      candidates: [complete(one)],
    }));
    // An earlier release may refuse a trial of what came later.
    const trialsOf = (release: Build) =>
      trials.map((trial) => ({ ...trial, isOptional: release !== releases.at(-1) }));
    results = await runTrials(releases, trialsOf, (build, trials) =>
      build.runProgram(`try-${provider}.js`, { ...input, trials }),
    );
  }, 20 * 60_000);

  it.each(releases)('each option and variable of $name has a trial', (release) => {
    const candidates = Object.values(registry.trials);
    const given = candidates.flatMap(({ options = {} }) =>
      fieldsOf(options).map((field) => field.split(':')[0]),
    );
    const variables = candidates.flatMap(({ env = {} }) => Object.keys(env));
    const options = leavesOf(loadDeclarations(release), `/${provider}`, optionsType).map(
      ({ path }) => `.${path.filter((step) => step !== LIST_ITEM && step !== RESULT).join('.')}`,
    );
    const names = springNamesOf(release, (path) => path.includes(`/${provider}/`)).map(variableFor);
    expect(Math.min(options.length, names.length)).toBeGreaterThan(0);

    const isTried = (name: string) => variables.some((variable) => `${variable}_`.startsWith(`${name}_`));
    // What shows here needs a value in provider-trials.ts.
    expect([
      ...options.filter((option) => !given.includes(option)),
      ...names.filter((name) => !isTried(name)),
    ]).toEqual([]);
  });

  it.each(releases)("today's client does what that of $name did in each trial", (release) =>
    expectSameOutcomes(release, results),
  );

  it.each(bothWays(releases))(
    'an app of $first.name finds, calls and follows one of $second.name',
    async ({ first, second }) => {
      const options = { provider: [provider, registry.options] };
      const [caller, called] = await Promise.all([
        startApp(first, { ...options, register: false }),
        startApp(second, {
          ...options,
          instance: { appName: 'search', instanceId: 'search-1', zone: 'east' },
        }),
      ]);
      const expectToFind = (instances: Record<string, unknown>[]) =>
        eventually(async () => expect(await caller.ask('instances/search')).toMatchObject(instances));

      await expectToFind([{ instanceId: 'search-1', zone: 'east', uri: called.uri }]);
      expect(await caller.ask('call/search')).toBe(called.child.pid);
      await called.ask('colour/blue');
      await expectToFind([{ metadata: { colour: 'blue' } }]);
      for (const status of ['OUT_OF_SERVICE', 'DOWN']) {
        await called.ask(`status/${status}`);
        await expectToFind([]);
        await called.ask('status/UP');
        await expectToFind([{ status: 'UP' }]);
      }
      await called.stop();
      await expectToFind([]);
    },
  );
});
