import { expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { jobsOf, startSteadyCaller } from '../support/microservice-contract.js';
import { freePort, ROOT, startProgram } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

const FOLDER = `${ROOT}test/microservices`;

// The instance stays listed, so no caller hears that the worker behind its connection is leaving.
it.each(['tcp', 'grpc'])(
  'cluster workers of a %s microservice are replaced in turn with no failed call',
  async (TRANSPORT) => {
    const { url, wire } = await aRegistry();
    const env = { TRANSPORT, REGISTRY: url };
    const primary = startProgram(process.execPath, [`${ROOT}test/e2e/fixtures/cluster-primary.js`], {
      env: { ...env, WORKER: `${FOLDER}/worker.mjs`, WORKERS: '2', PORT: `${await freePort()}` },
    });
    await primary.printed(/started[^]*started/, 40_000);
    const caller = startSteadyCaller(FOLDER, env);
    const answersGoOn = (from = caller.answered().length) =>
      eventually(() => expect(caller.answered().length).toBeGreaterThan(from + 50), 40_000);
    await answersGoOn();

    primary.child.kill('SIGHUP');
    await primary.printed(/reloaded/, 60_000);
    await answersGoOn();
    await caller.close();
    expect(caller.failures()).toEqual([]);
    expect(await wire.instances()).toMatchObject([{ status: 'UP' }]);
    await primary.stop();
    expect(jobsOf([primary]).sort()).toEqual(caller.answered().sort());
    expect(await wire.instances()).toEqual([]);
  },
  120_000,
);
