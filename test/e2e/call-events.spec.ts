import { describe, expect, it } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { firstValueFrom, lastValueFrom, toArray } from 'rxjs';
import { BalancerInspector, type CallEvent, DiscoveryEvents } from '../../libs/discovery/src/index.js';
import { DiscoveryTelemetryModule } from '../../libs/discovery/src/opentelemetry/index.js';
import { contextOf } from '../support/app-clock.js';
import { aCallerOf, answering, CLIENTS, dropping, echo, hanging, REFUSING } from '../support/callers.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';
import { recordingLogger } from '../support/nest-apps.js';

const nextCall = ({ app }: { app: any }) => firstValueFrom<CallEvent>(app.get(DiscoveryEvents).calls);
const ignore = () => {};

describe.each(CLIENTS)('a call with %s', (client) => {
  it.each([
    ['succeeded', false, '1', 2, [answering(503), echo]],
    ['rejected', false, '0', 1, [answering(404), echo]],
    ['errored', true, '0', 1, [answering(500), echo]],
    ['unavailable', true, '1', 2, [REFUSING, answering(503)]],
    ['unreachable', true, '0', 1, [REFUSING]],
    ['broken', true, '0', 3, [dropping]],
    ['no-instance', true, undefined, 0, []],
  ])('ends as %s', async (outcome, hasFailed, instanceId, attempts, listeners) => {
    const caller = await aCallerOf(listeners);
    const ended = nextCall(caller);
    await caller[client]('http://Billing/invoices').catch(ignore);
    const { instance, ...event } = await ended;
    const durationMs = expect.any(Number);
    expect(event).toEqual({
      service: 'billing',
      transport: 'http',
      outcome,
      hasFailed,
      attempts,
      durationMs,
    });
    expect(instance?.instanceId).toBe(instanceId);
  });

  it('whose body stalls for timeoutMs has timed out', async () => {
    const caller = await aCallerOf([(_, response) => void response.write('a')], { http: { timeoutMs: 400 } });
    const ended = nextCall(caller);
    await caller[client]('http://billing/').catch(ignore);
    expect(await ended).toMatchObject({ outcome: 'timed-out', attempts: 1 });
  });

  it('that its caller gives up has not failed, and is in flight until then', async () => {
    const caller = await aCallerOf([hanging]);
    const inspector = caller.app.get(BalancerInspector);
    const [ended, stop] = [nextCall(caller), new AbortController()];
    caller[client]('http://billing/', { signal: stop.signal }).catch(ignore);
    await eventually(() => expect(caller.hits).toEqual([1]));
    expect(await inspector.inspect()).toMatchObject([{ service: 'billing', callsInFlight: 1 }]);
    stop.abort();
    expect(await ended).toMatchObject({ outcome: 'cancelled', hasFailed: false });
    expect(await inspector.inspect()).toMatchObject([{ callsInFlight: 0 }]);
  });
});

describe('a call to a microservice', () => {
  async function aCallerOn(transport: (typeof TRANSPORTS)[number]) {
    const { uri } = await startPlainWorker(transport, 'a');
    return startCaller(transport, withFixed([{ uri, instanceId: 'a' }]));
  }

  it.each(TRANSPORTS)('over %s names its instance', async (transport) => {
    const caller = await aCallerOn(transport);
    const ended = nextCall(caller);
    await caller.run();
    expect(await ended).toMatchObject({
      service: 'worker',
      transport,
      outcome: 'succeeded',
      attempts: 1,
      instance: { instanceId: 'a' },
    });
  });

  it("has failed over TCP if the handler's error is not about the request", async () => {
    const caller = await aCallerOn('tcp');
    const outcomeOf = async (pattern: string, data: unknown) => {
      const ended = nextCall(caller);
      await firstValueFrom(caller.client.send(pattern, data)).catch(ignore);
      return (await ended).outcome;
    };
    expect(await outcomeOf('fail with', 'No such invoice')).toBe('rejected');
    expect(await outcomeOf('fail with', { statusCode: 404 })).toBe('rejected');
    expect(await outcomeOf('fail with', { statusCode: 502 })).toBe('errored');
    expect(await outcomeOf('no such pattern', {})).toBe('errored');
    // The handler throws a TypeError, as the id is no text.
    expect(await outcomeOf('run', { id: 7 })).toBe('errored');
  });

  it('has failed over gRPC with the status UNKNOWN', async () => {
    const caller = await aCallerOn('grpc');
    const ended = nextCall(caller);
    await caller.run('bad').catch(ignore);
    expect(await ended).toMatchObject({ outcome: 'errored', hasFailed: true });
  });
});

it('a set-aside is logged and told, a listener that throws fails no call, and the events end with the app', async () => {
  const { app, ServiceHttp } = await aCallerOf([REFUSING, echo]);
  const logger = recordingLogger();
  Logger.overrideLogger(logger);
  const events = app.get(DiscoveryEvents);
  const all = Promise.all([
    lastValueFrom(events.calls.pipe(toArray())),
    lastValueFrom(events.setAside.pipe(toArray())),
  ]);
  events.setAside.subscribe(() => {
    throw new Error('A bad listener');
  });
  for (let call = 0; call < 4; call++) expect((await ServiceHttp('http://billing/')).status).toBe(200);
  await app.close();

  const [calls, setAside] = await all;
  expect(calls.map(({ attempts }) => attempts)).toEqual([2, 2, 2, 1]);
  expect(setAside).toMatchObject([
    { service: 'billing', instance: { instanceId: '0' }, isSetAside: true, reason: 'unreachable' },
  ]);
  expect(logger.lines).toEqual([
    'warn: The instance "0" of "billing" is set aside, as it cannot be reached',
    'error: A listener failed: A bad listener',
  ]);
});

describe('DiscoveryTelemetryModule', () => {
  it('says that it needs DiscoveryModule', () =>
    expect(contextOf(undefined, [DiscoveryTelemetryModule])).rejects.toThrow(
      'needs DiscoveryModule.forRoot()',
    ));

  it('changes no message in an app that has started no SDK', async () => {
    const packets: object[] = [];
    const deserializer = { deserialize: (packet: object) => (packets.push(packet), packet) };
    const { uri } = await startPlainWorker('tcp', 'a', { deserializer });
    const caller = await startCaller('tcp', [...withFixed([{ uri }]), DiscoveryTelemetryModule]);
    expect(await caller.run()).toBe('a');
    expect(packets).toEqual([{ id: expect.any(String), pattern: 'run', data: { id: 'job' } }]);
  });
});
