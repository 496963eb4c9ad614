// Rules on each transport, with the calls counted by those that get them.
import { describe, expect, it } from '@jest/globals';
import { lanesNameOf, LANE_KEY, type TrafficRule } from '@rookery/protocol';
import {
  BalancerInspector,
  type DiscoveryOptions,
  DiscoveryModule,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { Caller } from '../../libs/discovery/src/calls/caller.js';
import { contextOf, HeldClock } from '../support/app-clock.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker } from '../support/microservices.js';
import { percentOf, samplingError } from '../support/pools.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

const V2 = { version: '2' };
const splitAt = (percent: number, lane?: string) => ({ split: [{ metadata: V2, percent, lane }] });

describe.each(['http', 'tcp', 'grpc'] as const)('over %s', (transport) => {
  async function aFleet() {
    const { url } = await aRegistry();
    const send = async (method: string, path: string, body: object, headers = {}) => {
      const init = {
        method,
        body: JSON.stringify(body),
        headers: { 'content-type': 'application/json', ...headers },
      };
      const response = await fetch(`${url.replace(/\/$/, '')}/${path}`, init);
      expect([response.ok, await response.text()]).toEqual([true, expect.anything()]);
    };
    const list = (instanceId: string, port: number, metadata = {}, app = 'worker') => {
      const address = { hostName: '127.0.0.1', ipAddr: '127.0.0.1', port, dataCenterInfo: { name: 'MyOwn' } };
      const age = { 'x-rookery-age-ms': instanceId === 'far' ? '7200000' : '0' };
      return send('POST', `apps/${app}`, { instance: { ...address, app, instanceId, metadata } }, age);
    };

    /** The name of the instance for each call that has arrived. */
    const arrived: string[] = [];
    const broken = new Set<string>();
    const serve = (name: string) => {
      arrived.push(name);
      if (broken.has(name)) throw new Error('Broken');
    };
    const listen = async (name: string) => {
      if (transport !== 'http') {
        const worker = await startPlainWorker(transport, name);
        worker.ran.push = () => (serve(name), 0);
        return worker.port;
      }
      const { origin } = await aServer((_, response) => {
        response.statusCode = broken.has(name) ? 500 : 200;
        arrived.push(name);
        response.end();
      });
      return Number(new URL(origin).port);
    };

    const aCaller = async (options: DiscoveryOptions = {}) => {
      const imports = [DiscoveryModule.forRoot({ serviceUrls: [url], register: false, ...options })];
      // On the real clock, a gRPC group that took a second to connect would lose its calls meanwhile.
      const clock = transport === 'grpc' ? new HeldClock() : undefined;
      const rpc = transport === 'http' ? undefined : await startCaller(transport, imports, {}, clock);
      const app = rpc?.app ?? (await contextOf(undefined, imports));
      const call = () =>
        rpc?.run() ??
        app
          .get(ServiceHttp)
          .fetch('http://worker/', { method: 'POST' })
          .then((r) => r.text());
      /** Gives the instances at which the calls arrived. */
      const calls = async (count: number, together = Math.min(count, 100)) => {
        arrived.length = 0;
        const ignoreBroken = (error: unknown) => (broken.size > 0 ? undefined : Promise.reject(error));
        for (let made = 0; made < count; made += together)
          await Promise.all(Array.from({ length: together }, () => call().catch(ignoreBroken)));
        return [...arrived];
      };
      const callsIn = (lane: string) => app.get(Caller).lanes.run(lane, () => calls(20));
      return { calls, callsIn, inspect: () => app.get(BalancerInspector).inspect('worker') };
    };
    return {
      list,
      broken,
      aCaller,
      add: async (name: string, metadata = {}, app?: string) => list(name, await listen(name), metadata, app),
      steer: (rule: TrafficRule) => send('PUT', 'ext/v1/traffic/worker', rule, { 'if-match': '*' }),
      steerFirst: (rule: TrafficRule) => send('PUT', 'ext/v1/traffic/worker', rule),
    };
  }

  it.each([0, 0.5, 5, 50, 100])("a group gets %d% from a new caller's first call on", async (percent) => {
    const { add, steerFirst, aCaller } = await aFleet();
    await Promise.all([add('old'), add('new1', V2), add('new2', V2), steerFirst(splitAt(percent))]);
    const count = percent === 0.5 ? 4000 : 1000;
    const arrived = await (await aCaller()).calls(count);
    expect(arrived).toHaveLength(count);
    // By chance, this fails less than once in 100,000 runs.
    expect(Math.abs(percentOf('new', arrived) - percent)).toBeLessThanOrEqual(
      samplingError(percent, count, 5.5),
    );
    expect(percentOf('new', arrived) > 0).toBe(percent > 0);
  });

  it('a running caller follows each change of the rule, with no failed call', async () => {
    const { add, steerFirst, steer, aCaller } = await aFleet();
    await Promise.all([add('old'), add('new', V2), steerFirst(splitAt(0))]);
    const { calls } = await aCaller();
    for (const percent of [100, 0, 100]) {
      await Promise.all([calls(100), steer(splitAt(percent))]);
      await eventually(async () => expect(percentOf('new', await calls(40))).toBe(percent));
    }
  });

  it('a group that cannot be reached passes its share on, but not to a group at 0%', async () => {
    const { add, list, steerFirst, aCaller } = await aFleet();
    const split = [...splitAt(50).split, { metadata: { version: '3' }, percent: 0 }];
    await Promise.all([add('old'), add('shut', { version: '3' })]);
    await list('dead', await freePort(), V2);
    await steerFirst({ split });
    expect(percentOf('old', await (await aCaller()).calls(100))).toBe(100);
  });

  it("a call in a lane reaches the lane's copy or its group, and any other is ordinary", async () => {
    const { add, steerFirst, aCaller } = await aFleet();
    await Promise.all([
      add('old'),
      add('new', V2),
      add('copy', { [LANE_KEY]: 'mine' }, lanesNameOf('worker')),
    ]);
    await steerFirst(splitAt(0, 'beta'));
    const { calls, callsIn } = await aCaller();
    expect(percentOf('copy', await callsIn('mine'))).toBe(100);
    expect(percentOf('new', await callsIn('beta'))).toBe(100);
    expect(percentOf('old', await callsIn('made-up'))).toBe(100);
    expect(percentOf('old', await calls(100))).toBe(100);
  });

  it("a zone's only instance warms up, and the other calls go elsewhere", async () => {
    const { add, steerFirst, aCaller } = await aFleet();
    await Promise.all([add('far', { zone: 'west' }), add('near', { zone: 'east' })]);
    await steerFirst({ warmUpSeconds: 3600 });
    const { calls } = await aCaller({ instance: { zone: 'east' }, balancing: { spillOver: false } });
    expect(Math.abs(percentOf('near', await calls(1000)) - 10)).toBeLessThan(samplingError(10, 1000, 5.5));
  });

  it('an instance that fails every call is set aside', async () => {
    const { add, broken, aCaller } = await aFleet();
    await Promise.all([add('good1'), add('good2'), add('bad')]);
    broken.add('bad');
    const { calls, inspect } = await aCaller({ balancing: { strategy: 'weighted', setAsideMs: 600_000 } });
    await eventually(async () => {
      await calls(30, 1);
      expect((await inspect()).map(({ standing }) => standing)).toEqual([
        'set-aside',
        'in-rotation',
        'in-rotation',
      ]);
    });
    expect(percentOf('bad', await calls(100))).toBe(0);
  });
});
