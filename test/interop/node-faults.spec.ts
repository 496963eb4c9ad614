import { setTimeout as lasting } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { startBilling } from '../support/billing.js';
import { aReadyNode } from '../support/clusters.js';
import { expectHolders, timesSuspected } from '../support/holds.js';
import { freePort } from '../support/processes.js';
import { steadyCalls } from '../support/steady-calls.js';

it('no healthy instance is listed as DOWN when a node is frozen for 10 s, killed, or restarted', async () => {
  const ports = [await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const start = (index: number) =>
    aReadyNode([
      `--server.port=${ports[index]}`,
      `--eureka.client.service-url.defaultZone=${urls.join()}`,
      '--rookery.watch.keep-alive-ms=1000',
    ]);
  let [first, second] = await Promise.all([start(0), start(1)]);
  const apps = await Promise.all(
    ['east', 'west', 'west'].map((zone) =>
      startBilling({ serviceUrlsByZone: { east: [urls[0]!], west: [urls[1]!] }, instance: { zone } }),
    ),
  );
  const load = await steadyCalls(urls, apps);
  await expectHolders([first.wire], 1);

  first.child.kill('SIGSTOP');
  // The app takes most of the 10 s to give the node up, and would stay with a node that woke before that.
  await Promise.all([lasting(10_000), expectHolders([second.wire], 3)]);
  first.child.kill('SIGCONT');
  await expectHolders([second.wire], 3);
  await expectHolders([first.wire], 0);
  expect(await timesSuspected(second.wire)).toBe(0);

  await second.stop('SIGKILL');
  await expectHolders([first.wire], 3);
  second = await start(1);
  expect(await timesSuspected(first.wire)).toBe(0);

  await first.stop('SIGTERM');
  first = await start(0);
  await expectHolders([first.wire, second.wire], 3);
  await load.reach(apps, 100);
  expect([await timesSuspected(first.wire), await timesSuspected(second.wire)]).toEqual([0, 0]);
  expect((await load.stop()).failures).toEqual([]);
}, 120_000);
