import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { BILLING_APP, billingEnv, expectBilling, followBilling } from '../support/billing.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort, run, startProgram } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import { sharedInstanceContract } from '../support/shared-instance-contract.js';
import { steadyCalls } from '../support/steady-calls.js';
import { builtPeer } from './support/peers.js';
import { BUILD_TIMEOUT_MS, startEureka } from './support/spring.js';

/** By default PM2 stops a worker 3 s after starting its successor, even if that one does not listen yet. */
const PATIENT = ['--listen-timeout', '40000'];

let eureka: Awaited<ReturnType<typeof startEureka>>;
let pm2: string;

beforeAll(async () => {
  const install = (cwd: string) =>
    run('npm', ['install', '--no-audit', '--no-fund', '--ignore-scripts'], { cwd });
  pm2 = join(await builtPeer('pm2', install), 'node_modules/pm2/bin/pm2');
  // Eureka keeps a reply that it built while a write came in, until the reply expires.
  eureka = await startEureka({ 'eureka.server.response-cache-auto-expiration-in-seconds': 1 });
}, BUILD_TIMEOUT_MS);

async function anEurekaWithoutBilling() {
  await eventually(async () => {
    const left = await eureka.wire.instances('billing');
    for (const { instanceId } of left) await eureka.wire.send('DELETE', `apps/billing/${instanceId}`);
    expect(left).toEqual([]);
  });
  return eureka;
}

describe.each([
  { name: 'Rookery', start: aRegistry },
  { name: 'Eureka', start: anEurekaWithoutBilling },
])('against $name', ({ start }) => {
  sharedInstanceContract(() => start());

  it.each([1, 2])(
    'PM2 reloads %i workers with no failed call, and stopping them cancels',
    async (workers) => {
      const [{ url, wire }, PORT] = [await start(), await freePort()];
      const env = {
        ...billingEnv({ serviceUrls: [url] }, { PORT }),
        PM2_HOME: await temporaryFolder(),
        // It would otherwise ask its makers' server for the latest version.
        PM2_DISABLE_VERSION_CHECK: 'true',
        PM2_DISCRETE_MODE: 'true',
      };
      const command = (...args: string[]) => run(process.execPath, [pm2, ...args], { env });
      const daemon = startProgram(
        process.execPath,
        [pm2, 'start', BILLING_APP, '-i', `${workers}`, '--no-daemon', ...PATIENT],
        { env },
      );
      onCleanup(() => daemon.stop());
      const aWorker = async () => {
        await expectBilling(wire, [`${PORT} UP`], 40_000);
        return { child: { pid: Number((await command('pid', 'billing-app')).split('\n')[0]) } };
      };
      const load = await steadyCalls([url], [await aWorker()], undefined, { fetchIntervalMs: 100 });
      const seen = followBilling(wire);

      for (let reloads = 0; reloads < 2; reloads++) {
        await command('reload', 'billing-app');
        await load.reach([await aWorker()]);
      }
      expect((await load.stop()).failures).toEqual([]);
      expect(await seen()).toEqual([`${PORT} UP`]);

      await command('stop', 'billing-app');
      await expectBilling(wire, []);
    },
    120_000,
  );
});
