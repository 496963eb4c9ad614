import { expect, it } from '@jest/globals';
import { ServiceHttp } from '../../libs/discovery/src/index.js';
import { aReadyNode } from './clusters.js';
import { eventually } from './eventually.js';
import { startService } from './nest-apps.js';
import { freePort } from './processes.js';
import { aServer } from './proxy.js';
import { aRecord } from './records.js';
import type { Wire } from './wire.js';

/** What every back end must do for counts of calls. `flagFor` gives the flag that joins the nodes at these URLs. */
export function callsContract(flagFor: (urls: string[]) => Promise<string>) {
  it("every node's counts are the callees' own, through a rolling restart and the callers' stops", async () => {
    const ports = [await freePort(), await freePort()];
    const urls = ports.map((port) => `http://127.0.0.1:${port}/eureka`);
    const flags = [await flagFor(urls), '--rookery.data-dir=none'];
    const start = (port: number) => aReadyNode([...flags, `--server.port=${port}`]);
    const nodes = await Promise.all(ports.map(start));
    const wires = nodes.map(({ wire }) => wire);

    const seen: Record<string, { count: number; failed: number }> = {};
    for (const id of ['b1', 'b2']) {
      const own = (seen[id] = { count: 0, failed: 0 });
      const { port } = await aServer((_, response) => {
        const fails = ++own.count % 7 === 0;
        own.failed += Number(fails);
        response.writeHead(fails ? 503 : 200).end();
      });
      await wires[0]!.register(
        aRecord('billing', id, { hostName: '127.0.0.1', port: { number: port, enabled: true } }),
      );
    }
    await eventually(async () => expect(await wires[1]!.instances('billing')).toHaveLength(2));
    const countsAt = async (wire: Wire) => {
      const { instances } = await wire.json('ext/v1/calls?service=billing&seconds=3600');
      return Object.fromEntries(
        instances.map(({ instance, count, failed }: any) => [instance, { count, failed }]),
      );
    };
    const expectCounts = () =>
      eventually(async () => expect(await Promise.all(wires.map(countsAt))).toEqual([seen, seen]), 30_000);
    /** An app that prefers this node. */
    const aCaller = async (url: string) => {
      const options = {
        serviceUrls: urls.filter((other) => other !== url),
        serviceUrlsByZone: { east: [url] },
      };
      const { app } = await startService('', 'orders', {
        ...options,
        register: false,
        instance: { zone: 'east' },
      });
      const call = async () => (await app.get(ServiceHttp).fetch('http://billing/')).text();
      return { close: () => app.close(), callMany: () => Promise.all(Array.from({ length: 50 }, call)) };
    };

    const lasting = await aCaller(urls[0]!);
    for (const [index, port] of ports.entries()) {
      const brief = await aCaller(urls[index]!);
      await Promise.all([lasting.callMany(), brief.callMany()]);
      // The node stops straight after the brief app's last report, so only its hand-over can save that.
      await brief.close();
      await nodes[index]!.stop();
      await lasting.callMany();
      nodes[index] = await start(port);
      await expectCounts();
    }
    await lasting.callMany();
    await lasting.close();
    await expectCounts();
  }, 120_000);
}
