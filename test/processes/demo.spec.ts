import { expect, it } from '@jest/globals';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ROOT, startProgram } from '../support/processes.js';
import { Wire } from '../support/wire.js';

function startDemo(script: string) {
  const demo = startProgram(process.execPath, [`examples/dist/${script}`], { cwd: ROOT, detached: true });
  const group = -demo.child.pid!;
  onCleanup(() => demo.child.exitCode ?? process.kill(group, 'SIGKILL'));
  const expectCtrlCToStopAll = async (services: number) => {
    process.kill(group, 'SIGINT');
    expect(await demo.ended).toEqual({ code: 0, signal: null });
    expect(demo.stdout.match(/" cancelled$/gm)).toHaveLength(services);
    expect(() => process.kill(group, 0)).toThrow(/ESRCH/);
  };
  return Object.assign(demo, { expectCtrlCToStopAll });
}

it('the demo calls both providers, replaces them with no failed call though some take seconds, times a crash, takes a bad version back, and Ctrl-C stops all of it', async () => {
  const demo = startDemo('demo.js');
  await demo.printed(/billing-a-v1: \d+, billing-b-v1: \d+/, 40_000);
  const [, payments, failed] = await demo.printed(
    /The deploy is done[^]*billing-a-v2: \d+, billing-b-v2: \d+ .*, (\d+) payments of 3 s done, (\d+) failed/,
    40_000,
  );
  expect(failed).toBe('0');
  expect(Number(payments)).toBeGreaterThan(10);

  const [, seconds] = await demo.printed(
    /kill -9[^]*billing-a-v2 is gone\nThe caller noticed the crash after ([\d.]+) s[^]*\] billing-b-v2: \d+ \(/,
  );
  // Its lease would have taken a minute at least.
  expect(Number(seconds)).toBeLessThan(10);

  const [, dashboard] = await demo.printed(/are at (\S+)#\/calls/);
  await eventually(async () => {
    const { edges, instances } = await new Wire(`${dashboard}eureka`).json('ext/v1/calls');
    expect(edges.filter(({ count }: any) => count > 0)).toHaveLength(8);
    expect(instances).toContainEqual(expect.objectContaining({ instance: 'stock-3', outlier: 'failing' }));
  });

  const [, reported, exitCode, counted] = await demo.printed(
    /In all, it failed (\d+) of[^]*version=3 is at 0%[^]*exit code (\d+)\. By its own count, version 3 failed (\d+)/,
    120_000,
  );
  expect(exitCode).toBe('4');
  expect(Number(reported)).toBeGreaterThan(1);
  expect(Number(counted)).toBeGreaterThan(1);

  await demo.expectCtrlCToStopAll(12);
}, 240_000);

it("the microservices' demo answers through its gateway, also while both services are replaced", async () => {
  const demo = startDemo('microservices/demo.js');
  const [, url] = await demo.printed(/GET (\S+)\n.*prices-v1.*stock-v1[^]*requests, 0 failed/, 50_000);
  expect(await (await fetch(url!)).json()).toEqual({
    price: { cents: 350, pricedBy: 'prices-v2' },
    stock: { count: 12, countedBy: 'stock-v2' },
  });
  await demo.expectCtrlCToStopAll(5);
});
