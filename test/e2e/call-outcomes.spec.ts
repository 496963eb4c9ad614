import { Metadata } from '@grpc/grpc-js';
import { describe, expect, it, jest } from '@jest/globals';
import type { INestApplicationContext } from '@nestjs/common';
import { lastValueFrom } from 'rxjs';
import { Caller } from '../../libs/discovery/src/calls/caller.js';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import { aCallerOf, answering, CLIENTS, dropping, echo, REFUSING } from '../support/callers.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';

/** Gives a function that checks the outcomes since its last use. */
function observe(app: INestApplicationContext, service: string, transport: string) {
  const lines: string[] = [];
  app.get(Caller).outcomes.subscribe((outcome) => {
    const subject = outcome.of === 'call' ? `call of ${outcome.attempts}` : outcome.instance.instanceId;
    lines.push(`${outcome.transport} ${outcome.service}: ${subject} ${outcome.ending}`);
  });
  return async (...expected: string[]) => {
    await eventually(() => expect(lines).toEqual(expected.map((line) => `${transport} ${service}: ${line}`)));
    lines.length = 0;
  };
}

it.each(CLIENTS)('each attempt and each call of %s has one outcome', async (client) => {
  const instances = [REFUSING, dropping, answering(503), echo, answering(404)];
  const { [client]: call, app } = await aCallerOf(instances, { http: { retries: 3 } });
  const expectOutcomes = observe(app, 'billing', 'http');
  await call('http://billing');
  await expectOutcomes('0 unreachable', '1 broken', '2 unavailable', '3 succeeded', 'call of 4 succeeded');
  await call('http://billing', { metadata: { index: '4' } });
  await expectOutcomes('4 rejected', 'call of 1 rejected');
});

describe.each(TRANSPORTS)('over %s', (transport) => {
  it('each attempt and each call has one outcome', async () => {
    const worker = await startPlainWorker(transport, 'a');
    const caller = await startCaller(transport, withFixed([{ uri: worker.uri, instanceId: 'a' }]));
    const expectOutcomes = observe(caller.app, 'worker', transport);
    await lastValueFrom(caller.send('run', 'job'));
    await expectOutcomes('a succeeded', 'call of 1 succeeded');
    await caller.run('bad').catch(() => {});
    // Nest gives an exception with no code the gRPC status UNKNOWN.
    const ending = transport === 'tcp' ? 'rejected' : 'errored';
    await expectOutcomes(`a ${ending}`, `call of 1 ${ending}`);

    const held = caller.send('run', 'held').subscribe();
    await worker.began('held');
    held.unsubscribe();
    await expectOutcomes('a cancelled', 'call of 1 cancelled');

    caller.app.get(FixedDiscoveryClient).setInstances('worker', []);
    await caller.run().catch(() => {});
    await expectOutcomes('call of 0 no-instance');
  });
});

it('a gRPC call takes metadata that the app has frozen', async () => {
  const worker = await startPlainWorker('grpc', 'a');
  const metadata = Object.freeze(new Metadata());
  const channelOptions = { callInvocationTransformer: (call: object) => ({ ...call, metadata }) };
  const caller = await startCaller('grpc', withFixed([worker.uri]), { options: { channelOptions } });
  expect(await caller.run()).toBe('a');
});

it("the retries of grpc-js count as attempts, and the app's own transformer and metadata still work", async () => {
  const worker = await startPlainWorker('grpc', 'a');
  const retryPolicy = {
    maxAttempts: 2,
    initialBackoff: '0.001s',
    maxBackoff: '0.001s',
    backoffMultiplier: 1,
    retryableStatusCodes: ['UNKNOWN'],
  };
  const shared = new Metadata();
  const transformer = jest.fn((call: object) => ({ ...call, metadata: shared }));
  const channelOptions = {
    'grpc.service_config': JSON.stringify({ methodConfig: [{ name: [{}], retryPolicy }] }),
    callInvocationTransformer: transformer,
  };
  const caller = await startCaller('grpc', withFixed([worker.uri]), { options: { channelOptions } });
  const attempts: number[] = [];
  caller.app.get(Caller).outcomes.subscribe((one) => one.of === 'call' && attempts.push(one.attempts));
  await Promise.allSettled([caller.run('bad'), caller.run('bad')]);
  await eventually(() => expect([attempts, worker.ran]).toEqual([[2, 2], Array(4).fill('bad')]));
  expect(transformer).toHaveBeenCalledTimes(2);
});
