import { setTimeout as lasting } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { expectBilling, startBilling } from '../support/billing.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { expectHolders, expectLosses, timesSuspected } from '../support/holds.js';
import { startService } from '../support/nest-apps.js';
import { freePort, startProgram } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { steadyCalls } from '../support/steady-calls.js';
import { startNginx } from './support/nginx.js';
import { requireCommand } from './support/peers.js';

it('the change stream passes through nginx with no more than proxy_pass, to our client and to curl', async () => {
  requireCommand('curl', 'curl (Debian: curl)');
  const registry = await aRegistry();
  const { url } = await startNginx([registry.port]);

  const { discovery } = await startService(url, 'caller', { register: false, fetchIntervalMs: 3_600_000 });
  const curl = startProgram('curl', [
    '--silent',
    '--no-buffer',
    '--noproxy',
    '*',
    `${url}/ext/v1/watch?service=billing`,
  ]);
  await Promise.all([discovery.getInstances('billing'), curl.printed(/event: ready/)]);

  await registry.wire.register(aRecord('billing', 'b1'));
  await eventually(async () => expect(await discovery.getInstances('billing')).toHaveLength(1));
  await curl.printed(/event: change\ndata: \{"instance":\{"instanceId":"b1"/);
});

it('behind two nginx in a row an app stays UP, polls and says why, and the remedy that it names works', async () => {
  const registry = await aRegistry({ 'rookery.watch.keep-alive-ms': 500, 'rookery.presence.grace-ms': 500 });
  const inner = await startNginx([registry.port]);
  const outer = await startNginx([inner.port]);
  // Its stream shows the node that the inner nginx is up.
  await startService(inner.url, 'billing');
  const app = await startBilling({ serviceUrls: [outer.url], requestTimeoutMs: 1000, fetchIntervalMs: 2500 });
  const caller = await startService(outer.url, 'caller', { register: false, requestTimeoutMs: 3_600_000 });
  expect(await caller.discovery.getInstances('billing')).toHaveLength(2);

  await lasting(10_000);
  expect(await timesSuspected(registry.wire)).toBe(0);
  expect(app.stdout.match(/proxy_buffering off/g)).toHaveLength(1);
  await expectHolders([registry.wire], 1);

  await outer.stop();
  await startNginx([inner.port], outer.port, 'proxy_buffering off;');
  await expectHolders([registry.wire], 2);
  await app.stop('SIGKILL');
  await expectLosses(registry.wire, 'suspected', 1);
});

it.each([1, 3])(
  'through nginx to %i nodes, a reload and a restart list nobody as DOWN, and a crash shows',
  async (count) => {
    const ports = await Promise.all(Array.from({ length: count }, freePort));
    const peers = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
    const nodes = await Promise.all(
      ports.map((port) => aRegistry({ 'server.port': port, 'eureka.client.service-url.defaultZone': peers })),
    );
    const wires = nodes.map(({ wire }) => wire);
    await Promise.all(wires.map(ready));
    let nginx = await startNginx(ports);
    const apps = await Promise.all([0, 1, 2].map(() => startBilling({ serviceUrls: [nginx.url] })));
    const load = await steadyCalls([nginx.url], apps, ['GET']);
    await expectHolders(wires, 3);

    nginx.child.kill('SIGHUP');
    await nginx.printed(/(exited with code 0[^]*){2}/);
    await expectHolders(wires, 3);
    for (const downMs of [0, 5000]) {
      await nginx.stop();
      await lasting(downMs);
      nginx = await startNginx(ports, nginx.port);
      await expectHolders(wires, 3);
      await load.reach(apps, 200);
    }
    expect(await Promise.all(wires.map(timesSuspected))).toEqual(wires.map(() => 0));

    await apps[0]!.stop('SIGKILL');
    const lines = apps.map(({ port }, index) => `${port} ${index === 0 ? 'DOWN' : 'UP'}`);
    for (const wire of wires) await expectBilling(wire, lines);
    expect((await load.stop()).failures).toEqual([]);
  },
  180_000,
);

it('a restart of an nginx that sends "Connection: keep-alive" lists nobody as DOWN, beside apps that connect directly', async () => {
  const registry = await aRegistry();
  const nginx = await startNginx(
    [registry.port],
    undefined,
    'proxy_http_version 1.1; proxy_set_header Connection keep-alive;',
  );
  for (const url of [nginx.url, registry.url, registry.url]) await startService(url, 'billing');
  await expectHolders([registry.wire], 3);
  await nginx.stop();
  await expectLosses(registry.wire, 'inconclusive', 1);
});

it('the only provider is cut off from the registry, and no call fails', async () => {
  const registry = await aRegistry();
  const nginx = await startNginx([registry.port]);
  const app = await startBilling({ serviceUrls: [nginx.url] });
  // With this the node sees a path that works, and takes the loss for a crash.
  await startService((await startNginx([registry.port])).url, 'witness');
  const load = await steadyCalls([registry.url], [app]);
  await expectHolders([registry.wire], 2);

  await nginx.stop();
  await expectLosses(registry.wire, 'suspected', 1);
  await load.reach([app], 500);
  await startNginx([registry.port], nginx.port);
  await expectHolders([registry.wire], 2);
  await load.reach([app]);
  expect((await load.stop()).failures).toEqual([]);
}, 150_000);
