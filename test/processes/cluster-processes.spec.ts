import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { temporaryFolder } from '../support/cleanup.js';
import { converged, ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort, serveRookery } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { startProvider, steadyCalls } from '../support/steady-calls.js';
import { Wire } from '../support/wire.js';

it('three nodes in one folder fail no call and end identical, through kill -9, a split and a rolling restart', async () => {
  const cwd = await temporaryFolder();
  const ports = [await freePort(), await freePort(), await freePort()];
  const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
  const wires = urls.map((url) => new Wire(url)) as [Wire, Wire, Wire];
  let isSplit = false;

  // Each node reaches each other through a proxy of its own, so that the test can cut the first off.
  const peerLists = await Promise.all(
    urls.map((_, from) =>
      Promise.all(
        urls.map(async (url, to) => {
          const proxy = await aProxy(url);
          proxy.intercept = (request) =>
            isSplit && (from === 0) !== (to === 0) && Boolean(request.socket.destroy());
          return proxy.url;
        }),
      ),
    ),
  );
  const start = async (node: number) => {
    const peers = `--eureka.client.service-url.defaultZone=${peerLists[node]!.join()}`;
    const program = await serveRookery([`--server.port=${ports[node]}`, peers], { cwd });
    await ready(wires[node]!);
    return program;
  };
  const nodes = await Promise.all([0, 1, 2].map(start));
  const providers = [1, 2].map(() => startProvider(...urls));
  const load = await steadyCalls(urls, providers);
  for (const id of ['drained', 'leaving'])
    await wires[0].register(aRecord('fixed', id, { leaseInfo: leaseTerms(600, 3600) }));
  await converged(wires);

  await nodes[1]!.stop('SIGKILL');
  await load.reach(providers, 30);
  nodes[1] = await start(1);
  expect(await wires[1].instances()).toHaveLength(4);

  isSplit = true;
  await wires[0].send('PUT', 'apps/fixed/drained/status?value=OUT_OF_SERVICE');
  await wires[1].send('PUT', 'apps/fixed/drained/metadata?note=kept');
  await wires[2].send('DELETE', 'apps/fixed/leaving');
  await eventually(async () =>
    expect((await wires[0].json('/actuator/health')).components.cluster.status).toBe('DOWN'),
  );
  expect(await wires[0].instances('fixed')).toHaveLength(2);
  isSplit = false;
  const healed = await converged(wires);
  expect(healed.filter((line) => line.startsWith('FIXED'))).toEqual([
    expect.stringMatching(/drained OUT_OF_SERVICE OUT_OF_SERVICE .*"note":"kept"/),
  ]);

  for (const node of [0, 1, 2]) {
    expect(await nodes[node]!.stop()).toEqual({ code: 0, signal: null });
    nodes[node] = await start(node);
    await load.reach(providers, 10);
  }
  expect(await converged(wires)).toEqual(healed);
  expect((await load.stop()).failures).toEqual([]);
}, 120_000);
