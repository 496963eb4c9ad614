import { describe, expect, it } from '@jest/globals';
import { Module } from '@nestjs/common';
import { Transport } from '@nestjs/microservices';
import { clientByServiceName } from '../../libs/discovery/src/microservices/index.js';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';
import { freePort } from '../support/processes.js';

const KEYS = { tcp: 'tcp_port', grpc: 'gRPC_port' };
const EMPTY = 'The service "worker" has no instance that is UP';

describe.each(TRANSPORTS)('calls by name over %s', (transport) => {
  const workers = (...names: string[]) => Promise.all(names.map((name) => startPlainWorker(transport, name)));
  const nowhere = async () => `${transport}://127.0.0.1:${await freePort()}`;

  it('are spread, follow the service, and fail at once with its name while it is empty', async () => {
    const [a, b, c] = await workers('a', 'b', 'c');
    const caller = await startCaller(transport, withFixed([]), { service: 'Worker' });
    const list = (...uris: string[]) => caller.app.get(FixedDiscoveryClient).setInstances('worker', uris);
    await expect(caller.run()).rejects.toThrow(EMPTY);
    list(a!.uri, b!.uri);
    await caller.expectAnswerers(['a', 'b']);
    list(b!.uri, c!.uri);
    expect(await caller.answerers()).not.toContain('a');
    await caller.expectAnswerers(['b', 'c']);
    list();
    const kind = { tcp: { name: 'NoInstanceError' }, grpc: { code: 14 } }[transport];
    await expect(caller.run()).rejects.toMatchObject({ ...kind, message: expect.stringContaining(EMPTY) });
    list(a!.uri);
    expect(await caller.run()).toBe('a');
  });

  it('run to their end on an instance that is no longer listed', async () => {
    const [a, b] = await workers('a', 'b');
    const caller = await startCaller(transport, withFixed([a!.uri]));
    const call = caller.run('held');
    await a!.began('held');
    caller.app.get(FixedDiscoveryClient).setInstances('worker', [b!.uri]);
    expect(await caller.run()).toBe('b');
    a!.release();
    expect(await call).toBe('a');
  });

  it('pass over instances that refuse connections, and say so if all do', async () => {
    const [a] = await workers('a');
    const dead = [await nowhere(), await nowhere(), await nowhere()];
    expect(await (await startCaller(transport, withFixed([...dead, a!.uri]))).answerers()).toEqual(['a']);
    await expect((await startCaller(transport, withFixed(dead))).run()).rejects.toThrow('ECONNREFUSED');
  });

  it('are not repeated if the instance goes while it runs them, and reach it again once it is back', async () => {
    const [a, b] = await workers('a', 'b');
    const caller = await startCaller(transport, withFixed([a!.uri]));
    const outcome = caller.run('held').catch(() => 'failed');
    await a!.began('held');
    caller.app.get(FixedDiscoveryClient).setInstances('worker', [a!.uri, b!.uri]);
    await a!.app.close();
    expect([await outcome, b!.ran]).toEqual(['failed', []]);
    await startPlainWorker(transport, 'a again', {}, a!.port);
    await caller.expectAnswerers(['a again', 'b']);
  });

  it('keep to the metadata of the rules and of the client, and name it if no instance has it', async () => {
    const all = await workers('v1', 'v2', 'v2 canary');
    const metadata = [{ version: '1', canary: 'yes' }, { version: '2' }, { version: '2', canary: 'yes' }];
    const fixed = all.map(({ uri }, index) => ({ uri, metadata: metadata[index] as Record<string, string> }));
    const imports = () =>
      withFixed(fixed, { balancing: { services: { WORKER: { metadata: { version: '2' } } } } });
    await (await startCaller(transport, imports())).expectAnswerers(['v2', 'v2 canary']);
    const canary = await startCaller(transport, imports(), { metadata: { canary: 'yes' } });
    expect(await canary.answerers()).toEqual(['v2 canary']);
    const none = await startCaller(transport, imports(), { metadata: { canary: 'no' } });
    await expect(none.run()).rejects.toThrow(`${EMPTY} with the metadata {"version":"2","canary":"no"}`);
  });

  it('stay in their zone, leave it with no failure while its instance is dead but listed, and come back', async () => {
    const [near, far] = await workers('near', 'far');
    const fixed = [
      { uri: near!.uri, zone: 'east' },
      { uri: far!.uri, zone: 'west' },
    ];
    const inEast = (balancing: object) => withFixed(fixed, { instance: { zone: 'east' }, balancing });
    await (await startCaller(transport, inEast({ preferSameZone: false }))).expectAnswerers(['far', 'near']);
    const caller = await startCaller(transport, inEast({ setAsideMs: 50 }));
    expect(await caller.answerers()).toEqual(['near']);

    await near!.app.close();
    // A call that crosses the closing connection may have been run.
    await eventually(() => caller.run());
    expect(await caller.answerers()).toEqual(['far']);
    await startPlainWorker(transport, 'near again', {}, near!.port);
    await caller.expectAnswerers(['near again']);
    caller.app.get(FixedDiscoveryClient).setInstances('worker', fixed.slice(1));
    expect(await caller.answerers()).toEqual(['far']);
  });

  it("go to the port that the metadata names, or else the instance's own, and pass over one that has none", async () => {
    const [named, fixed, own, wrong] = await workers('named', 'fixed', 'own', 'wrong');
    const other = transport === 'tcp' ? 'grpc' : 'tcp';
    const caller = await startCaller(
      transport,
      withFixed([
        { uri: 'http://127.0.0.1:1', metadata: { [KEYS[transport]]: ` ${named!.port} ` } },
        { uri: 'http://127.0.0.1:2', ports: { [transport]: fixed!.port } },
        `http://127.0.0.1:${own!.port}`,
        `${other}://127.0.0.1:${wrong!.port}`,
        ...['0', '70000', '80a', '-1'].map((port) => ({
          instanceId: port,
          uri: `http://127.0.0.1:${wrong!.port}`,
          metadata: { [KEYS[transport]]: port },
        })),
      ]),
    );
    // Over TCP a call to an HTTP port would fail, where gRPC just never connects.
    await caller.expectAnswerers(transport === 'tcp' ? ['fixed', 'named'] : ['fixed', 'named', 'own']);
    expect(wrong!.ran).toEqual([]);

    const list = (uri: string) => caller.app.get(FixedDiscoveryClient).setInstances('worker', [uri]);
    list(`http://127.0.0.1:${own!.port}`);
    expect(await caller.run()).toBe('own');
    list(`${other}://127.0.0.1:${own!.port}`);
    await expect(caller.run()).rejects.toThrow(/is UP and takes (TCP|gRPC) calls/);
  });

  it('of two apps in one process each use their own discovery, also once the other has closed', async () => {
    const [a, b] = await workers('a', 'b');
    const [first, second] = [
      await startCaller(transport, withFixed([a!.uri])),
      await startCaller(transport, withFixed([b!.uri])),
    ];
    expect([await first.answerers(), await second.answerers()]).toEqual([['a'], ['b']]);
    await first.app.close();
    expect(await second.run()).toBe('b');
  });

  it('take settings from other providers, and a name that no URL could hold', async () => {
    const [a] = await workers('a');
    const service = 'bill ing/1%:é';
    @Module({ providers: [{ provide: 'SERVICE', useValue: service }], exports: ['SERVICE'] })
    class SettingsModule {}
    const caller = await startCaller(transport, withFixed([]), {
      imports: [SettingsModule],
      inject: ['SERVICE'],
      useFactory: async (name: string) => ({ service: name }),
    });
    caller.app.get(FixedDiscoveryClient).setInstances(service, [a!.uri]);
    expect(await caller.run()).toBe('a');
  });

  it.each([
    [{ service: undefined }, 'The option WORKER.service is needed'],
    [{ servce: 'a' }, /no option WORKER.servce.*service/],
    [{ options: { host: 'localhost' } }, 'WORKER.options.host must be left out'],
    [{ options: { url: 'localhost:5000' } }, 'WORKER.options.url must be left out'],
    [{ metadata: { version: 2 } }, 'WORKER.metadata must be an object whose values are strings'],
    [{ timeoutMs: -1 }, 'WORKER.timeoutMs'],
    [{ useFactory: () => {} }, 'WORKER.useFactory must give an object'],
  ])('fail the start with the settings %j', async (settings, problem) => {
    await expect(startCaller(transport, withFixed([]), settings)).rejects.toThrow(problem);
  });

  it('fail the start of an app that has no discovery', async () => {
    await expect(startCaller(transport, [])).rejects.toThrow('WORKER needs DiscoveryModule.forRoot()');
  });
});

it("refuses a broker's transport", () => {
  const client = { name: 'A', service: 'a', transport: Transport.KAFKA };
  expect(() => clientByServiceName(client as never)).toThrow(
    'A.transport must be Transport.TCP or Transport.GRPC',
  );
});

it.each([
  'tcp://127.0.0.1',
  'grpc://127.0.0.1:0',
  'udp://127.0.0.1:53',
  { uri: 'http://a', ports: { amqp: 1 } },
])('refuses the fixed instance %j', (instance) => {
  expect(() => new FixedDiscoveryClient({ a: [instance as string] })).toThrow('tcp://127.0.0.1:4000');
});
