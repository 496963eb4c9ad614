import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { pipeline } from 'node:stream';
import { credentials, Metadata, ServerCredentials, status } from '@grpc/grpc-js';
import { describe, expect, it, jest } from '@jest/globals';
import { RpcException } from '@nestjs/microservices';
import { lastValueFrom, of, toArray } from 'rxjs';
import { BalancerInspector } from '../../libs/discovery/src/index.js';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { startCaller, startPlainWorker, withFixed } from '../support/microservices.js';
import { freePort } from '../support/processes.js';

const aWorker = (name: string, options = {}) => startPlainWorker('grpc', name, options);
const V2 = { version: '2' };
const splitAt = (percent: number) => ({ balancing: { traffic: { split: [{ metadata: V2, percent }] } } });
const withConfig = (config: unknown) => ({
  options: { channelOptions: { 'grpc.service_config': JSON.stringify(config) } },
});

it('streams go both ways, and a deadline and a handler give their own errors', async () => {
  const a = await aWorker('a');
  const caller = await startCaller('grpc', withFixed([a.uri]));
  const echoes = caller.service.echo!(of({ id: '1' }, { id: '2' })).pipe(toArray());
  expect(await lastValueFrom(echoes)).toEqual([{ by: '1' }, { by: '2' }]);
  const late = caller.run('held', new Metadata(), { deadline: Date.now() + 100 });
  await expect(late).rejects.toMatchObject({ code: status.DEADLINE_EXCEEDED });
  await expect(caller.run('bad')).rejects.toThrow('A bad job');
});

it("TLS checks the certificate against the service's name, or the one that the options give", async () => {
  const { cert, key } = await aCertificate();
  const pair = { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) };
  const a = await aWorker('a', { credentials: ServerCredentials.createSsl(null, [pair]) });
  const run = async (service: string, channelOptions = {}) => {
    const options = { credentials: credentials.createSsl(Buffer.from(cert)), channelOptions };
    const caller = await startCaller('grpc', withFixed([]), { service, options });
    caller.app.get(FixedDiscoveryClient).setInstances(service, [a.uri]);
    return caller.run();
  };
  expect(await run('localhost')).toBe('a');
  await expect(run('worker')).rejects.toThrow("Host: worker. is not in the cert's altnames");
  expect(await run('worker', { 'grpc.ssl_target_name_override': 'localhost' })).toBe('a');
});

it("the app's service config keeps its deadlines, and calls are still spread", async () => {
  const [a, b] = [await aWorker('a'), await aWorker('b')];
  const config = {
    methodConfig: [{ name: [{ service: 'work.Worker', method: 'Follow' }], timeout: '0.100s' }],
  };
  const caller = await startCaller('grpc', withFixed([a.uri, b.uri]), withConfig(config));
  await caller.expectAnswerers(['a', 'b']);
  await expect(lastValueFrom(caller.send('follow', 'stream'))).rejects.toMatchObject({
    code: status.DEADLINE_EXCEEDED,
  });
});

it("a policy of the app's own chooses, and an empty service still fails at once", async () => {
  const [a, b] = [await aWorker('a'), await aWorker('b')];
  const config = { loadBalancingConfig: [{ unknown: {} }, { pick_first: {} }] };
  const caller = await startCaller('grpc', withFixed([a.uri, b.uri]), withConfig(config));
  expect(await caller.answerers()).toHaveLength(1);
  caller.app.get(FixedDiscoveryClient).setInstances('worker', []);
  await expect(caller.run()).rejects.toThrow('has no instance');
});

it.each([
  [withConfig([]), 'it must be a JSON object'],
  [withConfig({ loadBalancingConfig: [{ unknown: {} }] }), 'knows none of the policies'],
  [
    { options: { channelOptions: { 'grpc.service_config': '{' } } },
    "WORKER.options.channelOptions['grpc.service_config']",
  ],
  [{ options: { package: undefined } }, 'WORKER.options.package is needed'],
])('the settings %j fail the start', async (settings, problem) => {
  await expect(startCaller('grpc', withFixed([]), settings)).rejects.toThrow(problem);
});

it('a call that waits for ready outlasts an empty service', async () => {
  const a = await aWorker('a');
  const caller = await startCaller('grpc', withFixed([]));
  const waiting = caller.run('job', new Metadata({ waitForReady: true }));
  await expect(caller.run()).rejects.toThrow('has no instance');
  caller.app.get(FixedDiscoveryClient).setInstances('worker', [a.uri]);
  expect(await waiting).toBe('a');
});

it('a channel that has idled follows the service again', async () => {
  const [a, b] = [await aWorker('a'), await aWorker('b')];
  const options = { channelOptions: { 'grpc.client_idle_timeout_ms': 1000 } };
  const caller = await startCaller('grpc', withFixed([a.uri]), { options });
  expect(await caller.run()).toBe('a');
  const channel = caller.client.getClientByServiceName('Worker').getChannel();
  await eventually(() => expect(channel.getConnectivityState(false)).toBe(0));
  caller.app.get(FixedDiscoveryClient).setInstances('worker', [b.uri]);
  expect(await caller.run()).toBe('b');
});

it('calls leave their zone while its instance takes a connection and never speaks', async () => {
  const [port, sockets] = [await freePort(), [] as Socket[]];
  const frozen = createServer((socket) => sockets.push(socket)).listen(port, '127.0.0.1');
  onCleanup(() => [frozen.close(), sockets.map((socket) => socket.destroy())]);
  await once(frozen, 'listening');
  const fixed = [{ uri: `grpc://127.0.0.1:${port}`, zone: 'east' }, (await aWorker('far')).uri];
  const caller = await startCaller('grpc', withFixed(fixed, { instance: { zone: 'east' } }));
  expect(await caller.run()).toBe('far');
});

it('pick_first leaves an instance that has gone to 0%, though no other can be reached', async () => {
  const a = await aWorker('a');
  const config = withConfig({ loadBalancingConfig: [{ pick_first: {} }] });
  const caller = await startCaller('grpc', withFixed([a.uri], splitAt(0)), config);
  expect(await caller.run()).toBe('a');
  const dead = `grpc://127.0.0.1:${await freePort()}`;
  caller.app.get(FixedDiscoveryClient).setInstances('worker', [{ uri: a.uri, metadata: V2 }, dead]);
  await eventually(() => expect(caller.run()).rejects.toMatchObject({ code: status.UNAVAILABLE }));
});

it.each([
  { hedgingPolicy: { maxAttempts: 2, hedgingDelay: '60s', nonFatalStatusCodes: ['UNKNOWN'] } },
  {
    retryPolicy: {
      maxAttempts: 2,
      initialBackoff: '0.001s',
      maxBackoff: '0.001s',
      backoffMultiplier: 1,
      retryableStatusCodes: ['UNKNOWN'],
    },
  },
])("under %j, a call that has tried a split's whole group goes to another", async (policy) => {
  const [old, canary] = [await aWorker('old'), await aWorker('canary')];
  const tried = jest.spyOn(canary.ran, 'push').mockImplementation(() => {
    throw new RpcException('Broken');
  });
  const fixed = withFixed([old.uri, { uri: canary.uri, metadata: V2 }], splitAt(50));
  const config = withConfig({ methodConfig: [{ name: [{}], ...policy }] });
  // On this clock, a group that is slow to connect keeps its calls.
  const caller = await startCaller('grpc', fixed, config, new ManualClock());
  expect(await caller.answerers()).toEqual(['old']);
  expect(tried).toHaveBeenCalled();
});

describe("a zone's only instance", () => {
  async function aCallerBeside(uri: string, clock = new ManualClock()) {
    const instances = [{ uri, zone: 'east' }, (await aWorker('far')).uri];
    return startCaller('grpc', withFixed(instances, { instance: { zone: 'east' } }), {}, clock);
  }

  it('gets one trial call of a burst', async () => {
    const [near, clock] = [await aWorker('near'), new ManualClock()];
    const caller = await aCallerBeside(near.uri, clock);
    const asked = jest.spyOn(near.ran, 'push').mockImplementation(() => {
      throw new RpcException({ code: status.UNAVAILABLE, message: 'Broken' });
    });
    for (let call = 0; call < 3; call++) await expect(caller.run()).rejects.toThrow('Broken');
    expect(await caller.run()).toBe('far');
    clock.jump(60_000);
    await Promise.allSettled(Array.from({ length: 20 }, () => caller.run()));
    expect(asked).toHaveBeenCalledTimes(4);
  });

  it('is not taken for overloaded when its connection ends under calls', async () => {
    const near = await aWorker('near');
    const sockets: Socket[] = [];
    const relay = createServer((socket) => {
      const onward = connect(near.port, '127.0.0.1');
      sockets.push(socket, onward);
      pipeline(socket, onward, socket, () => {});
    }).listen(0, '127.0.0.1');
    const cut = () => sockets.map((socket) => socket.destroy());
    onCleanup(() => [relay.close(), cut()]);
    await once(relay, 'listening');
    const caller = await aCallerBeside(`grpc://127.0.0.1:${(relay.address() as AddressInfo).port}`);

    const held = Promise.allSettled(['held1', 'held2', 'held3'].map((id) => caller.run(id)));
    await eventually(() => expect(near.ran).toHaveLength(3));
    cut();
    expect(await held).toMatchObject([1, 2, 3].map(() => ({ reason: { code: status.UNAVAILABLE } })));
    const inspected = await caller.app.get(BalancerInspector).inspect('worker');
    expect(inspected.find(({ instance }) => instance.zone === 'east')).toMatchObject({
      standing: 'in-rotation',
      intake: 1,
      callsInFlight: 0,
    });
  });
});

it('a proxy in the environment is not asked for the name', async () => {
  const a = await aWorker('a');
  process.env.grpc_proxy = `http://127.0.0.1:${await freePort()}`;
  onCleanup(() => delete process.env.grpc_proxy);
  expect(await (await startCaller('grpc', withFixed([a.uri]))).run()).toBe('a');
});
