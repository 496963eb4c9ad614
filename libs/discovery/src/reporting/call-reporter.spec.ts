import { expect, it } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { type CallReport, readCallReport } from '@rookery/protocol';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { recordingLogger } from '../../../../test/support/nest-apps.js';
import type { Ending } from '../calls/outcome.js';
import { serviceInstance } from '../instances/service-instance.js';
import type { Delivery } from '../providers/call-sink.js';
import { CallReporter } from './call-reporter.js';

const COUNTED: Delivery = { result: 'counted', intervalSeconds: 5, inDoubt: [] };

function aReporter(watched: string[] = []) {
  const clock = new ManualClock();
  const startedAt = clock.monotonicMs();
  const registry = {
    answer: COUNTED as Delivery | Promise<Delivery>,
    reports: [] as (CallReport & { at: number; bytes: number })[],
  };
  const reporter = new CallReporter(clock, {
    caller: () => 'orders',
    watchedServices: () => watched,
    instancesOf: async () => [],
    sink: async (_caller, report) => {
      const text = JSON.stringify(report);
      registry.reports.push({
        ...readCallReport(JSON.parse(text)),
        at: clock.monotonicMs() - startedAt,
        bytes: Buffer.byteLength(text),
      });
      return registry.answer;
    },
  });
  /** A call whose attempts, at these instances, ended so. */
  const call = (attempts: Record<string, Ending> = { a: 'succeeded' }, service = 'billing') => {
    const common = { service, transport: 'http', durationMs: 4 } as const;
    const ends = Object.entries(attempts).map(([instanceId, ending]) => ({
      ending,
      instance: serviceInstance({ serviceId: service, instanceId, host: '127.0.0.1', port: 1 }),
    }));
    for (const end of ends) reporter.note({ ...common, of: 'attempt', ...end });
    reporter.note({
      ...common,
      of: 'call',
      attempts: ends.length,
      ending: 'no-instance',
      instance: undefined,
      ...ends.at(-1),
    });
  };
  const counts = () => registry.reports.map(({ services }) => services[0]?.count);
  return { clock, reporter, registry, call, counts };
}

it('reports calls after retries and attempts before them, on a strict beat, and holds no process open', async () => {
  const { clock, registry, call } = aReporter();
  for (let second = 0; second < 15; second++) {
    call({ a: 'unavailable', b: 'succeeded' });
    call({ b: 'rejected' });
    await clock.advance(1000);
  }
  const instances = [
    { instance: 'a', count: 5, failed: 5 },
    { instance: 'b', count: 10, failed: 0 },
  ];
  const services = [{ service: 'billing', count: 10, failed: 0, instances }];
  expect(registry.reports).toMatchObject([5000, 10_000, 15_000].map((at) => ({ at, services })));
  expect(clock.pending).toEqual([{ inMs: 5000, ref: false }]);
});

it("reports a lane's copy apart from the ordinary instance that has its id", async () => {
  const { clock, reporter, registry, call } = aReporter();
  call({ a: 'succeeded' });
  const place = { serviceId: 'billing-rookery-lanes', instanceId: 'a', host: '127.0.0.1', port: 2 };
  const instance = serviceInstance({ ...place, metadata: { 'rookery-lane': 'refunds' } });
  reporter.note({
    service: 'billing',
    transport: 'http',
    durationMs: 4,
    of: 'attempt',
    ending: 'errored',
    instance,
  });
  await clock.advance(5000);
  expect(registry.reports[0]!.services[0]!.instances).toMatchObject([
    { instance: 'a', count: 1, failed: 0 },
    { instance: 'refunds/a', count: 1, failed: 1 },
  ]);
});

it('an app that uses no service sends nothing, and one that only watches says so twice a minute', async () => {
  const [idle, watching] = [aReporter(), aReporter(['billing'])];
  for (const { clock } of [idle, watching]) await clock.advance(60_000);
  expect([idle.counts(), watching.counts()]).toEqual([[], [0, 0, 0]]);
});

it('reports as seldom as the registry asks, up to five minutes, and loses no count by that', async () => {
  const { clock, registry, call, counts } = aReporter();
  registry.answer = { result: 'counted', intervalSeconds: 1e9 };
  for (let step = 0; step < 220; step++) {
    call();
    await clock.advance(5000);
  }
  expect(counts().slice(2, 4)).toEqual([60, 60]);
});

it.each([
  ['unsent', [1, 2]],
  ['unknown', [1, 1]],
] as const)('sends counts again only if they surely did not arrive: %s', async (result, expected) => {
  const { clock, registry, call, counts } = aReporter();
  registry.answer = { result };
  for (let round = 0; round < 2; round++) {
    call();
    await clock.advance(5000);
  }
  expect(counts()).toEqual(expected);
});

it("keeps no more than about a minute's counts through an outage", async () => {
  const { clock, registry, call, counts } = aReporter();
  registry.answer = { result: 'unsent' };
  for (let round = 0; round < 100; round++) {
    call();
    await clock.advance(5000);
  }
  expect(Math.max(...counts().map(Number))).toBe(13);
});

it('is quiet toward a registry that takes no reports, and asks again after five minutes', async () => {
  const logger = recordingLogger();
  Logger.overrideLogger(logger);
  const { clock, reporter, registry, call } = aReporter(['billing']);
  registry.answer = { result: 'unwanted' };
  for (let round = 0; round < 70; round++) {
    call({ a: 'succeeded', b: 'unreachable' });
    await clock.advance(5000);
  }
  call();
  await reporter.flush();
  expect(registry.reports.filter(({ at }) => at >= 5000).map(({ at }) => at)).toEqual([5000, 305_000]);
  expect(logger.lines).toEqual([]);
});

it('splits what would be too large for a registry, and tells only so many unknown names apart', async () => {
  const { clock, registry, call } = aReporter();
  for (let index = 0; index < 2000; index++) call({ [`${index}`.padEnd(400, '語')]: 'succeeded' });
  for (let index = 0; index < 100; index++) call({}, `unknown-${index}`);
  await clock.advance(5000);
  const services = registry.reports.flatMap((report) => report.services);
  expect(Math.max(...registry.reports.map(({ bytes }) => bytes))).toBeLessThan(65_536);
  expect(services.flatMap(({ instances }) => instances)).toHaveLength(2000);
  expect(services.reduce((sum, { count }) => sum + count, 0)).toBe(2100);
  expect(services.at(-1)).toMatchObject({ service: '_other', count: 80, failed: 80 });
});

it('tells of an instance that it cannot reach within half a second, if it has ever reached the service', async () => {
  const { clock, registry, call } = aReporter();
  call({ a: 'unreachable' }, 'walled-off');
  call({ a: 'unreachable', b: 'succeeded' });
  call({ c: 'timed-out' });
  await clock.advance(4000);
  expect(registry.reports).toMatchObject([
    { at: 500, services: [], unreachable: [{ app: 'billing', instance: 'a', agoMs: 500 }] },
  ]);
});

it('a stop sends the last counts, and waits a second at most for a registry that hangs', async () => {
  const { clock, reporter, registry, call, counts } = aReporter();
  call();
  await reporter.flush();
  registry.answer = new Promise(() => {});
  call();
  const flushes = reporter.flush().then(() => reporter.flush());
  await clock.advance(1000);
  await flushes;
  expect([counts(), clock.pending]).toEqual([[1, 1], []]);
});
