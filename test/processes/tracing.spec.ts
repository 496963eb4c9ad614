import { once } from 'node:events';
import { connect } from 'node:net';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { ClientTCP } from '@nestjs/microservices';
import { firstValueFrom } from 'rxjs';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ROOT } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import {
  expectTrace,
  registerAnswering,
  spansOf,
  startTracedApp,
  type TracedApp,
  tracingContract,
} from '../support/traced-apps.js';
import type { Wire } from '../support/wire.js';

const FOLDER = `${ROOT}test/microservices`;

tracingContract(() => FOLDER, {});

describe('among two traced apps and one without the module', () => {
  let wire: Wire;
  let proxy: Awaited<ReturnType<typeof aProxy>>;
  let apps: TracedApp[];
  let [front, plain]: TracedApp[] = [];
  beforeAll(async () => {
    const registry = await aRegistry();
    wire = registry.wire;
    proxy = await aProxy(registry.url);
    const envs = [
      { NAME: 'front', REGISTRY: proxy.url },
      { NAME: 'back' },
      { NAME: 'plain', UNTRACED: 'on' },
    ];
    apps = await Promise.all(envs.map((env) => startTracedApp(FOLDER, { REGISTRY: registry.url, ...env })));
    [front, , plain] = apps;
  });
  const expectCalls = async (job: string, lines: string[]) =>
    expectTrace(apps, await front!.run(job), ['front: SERVER GET', ...lines.map((line) => `  ${line}`)]);
  const tcpPortOfBack = async () => Number((await wire.instances('back'))[0]!.metadata.tcp_port);

  it("a TCP call's spans name the pattern, the service and the instance", async () => {
    const spans = await expectCalls('tcp:back', ['front: CLIENT run to back', '  back: SERVER run']);
    expect(spans.find(({ kind }) => kind === 'CLIENT').attributes).toEqual({
      'rpc.system.name': 'nestjs',
      'rpc.method': 'run',
      'service.peer.name': 'back',
      'server.address': 'back',
      'network.transport': 'tcp',
      'network.peer.address': '127.0.0.1',
      'network.peer.port': await tcpPortOfBack(),
      'rookery.attempts': 1,
    });
  });

  it('an event has a producer and a consumer', () =>
    expectCalls('event:back,tcp:front', [
      'front: PRODUCER note to back',
      '  back: CONSUMER note',
      '    back: CLIENT run to front',
      '      front: SERVER run',
    ]));

  it("a stream's parts are made within its span", () =>
    expectCalls('stream:back', [
      'front: CLIENT {"cmd":"follow"} to back',
      '  back: SERVER {"cmd":"follow"}',
      '    back: INTERNAL part',
      '    back: INTERNAL part',
    ]));

  it('calls that share a connection stay in their own traces, also one that is made on a reply', async () => {
    const call = ['front: CLIENT run to back', '  back: SERVER run'];
    await Promise.all(Array.from({ length: 10 }, () => expectCalls('chained:back', [...call, ...call])));
  });

  it.each([
    ['tcp:back,reject', 'rejected', ['front: CLIENT run to back error', '  back: SERVER run']],
    ['tcp:back,crash', 'errored', ['front: CLIENT run to back error', '  back: SERVER run error']],
    ['tcp:middle', 'no-instance', ['front: CLIENT run to middle error']],
  ])("%s is the caller's error %s, and the server's only if it is at fault", async (job, type, lines) => {
    const expected = ['front: SERVER GET error', ...lines.map((line) => `  ${line}`)];
    const spans = await expectTrace(apps, await front!.run(job), expected);
    expect(spans.find(({ kind }) => kind === 'CLIENT').attributes['error.type']).toBe(type);
    expect(JSON.stringify(spans)).not.toContain('secret');
  });

  it('a server without the module answers, and so does a traced one to a caller without it', async () => {
    await expectCalls('tcp:plain', ['front: CLIENT run to plain']);
    await expectTrace(apps, await plain!.run('tcp:back'), ['plain: SERVER GET']);
    const stock = new ClientTCP({ host: '127.0.0.1', port: await tcpPortOfBack() });
    onCleanup(() => stock.close());
    expect(await firstValueFrom(stock.send('run', {}))).toEqual({ by: 'back' });
  });

  it.each([
    [null],
    ['text'],
    [[1]],
    [{ traceparent: 7, baggage: [{}], tracestate: {} }],
    [{ traceparent: 'no' }],
  ])('a message with the metadata %j is handled', async (metadata) => {
    const socket = connect(await tcpPortOfBack(), '127.0.0.1');
    onCleanup(() => socket.destroy());
    const packet = JSON.stringify({ id: '1', pattern: 'run', data: {}, metadata });
    socket.write(`${packet.length}#${packet}`);
    expect(String(await once(socket, 'data'))).toContain('{"by":"back"}');
  });

  it.each(['fetch', 'axios'])(
    'with %s, a redirect is a resend, and to another host it names no service',
    async (library) => {
      const { origin } = await aServer((_, response) => response.end());
      await registerAnswering(wire, `moved-${library}`, '1', 302, { location: origin });
      await expectCalls(`${library}:moved-${library}`, [
        `front: CLIENT GET to moved-${library}`,
        'front: CLIENT GET resend 1',
      ]);
    },
  );

  it("the service's name goes on the request's span, and not on that of its new connection", async () => {
    await registerAnswering(wire, 'far', '1', 200);
    await expectCalls('connect:far', ['front: INTERNAL connect', 'front: CLIENT GET to far']);
  });

  it("a listener hears of a call in that call's trace, though an earlier one opened the connection", async () => {
    await front!.run('tcp:plain');
    await expectCalls('listen,tcp:plain', ['front: INTERNAL heard', 'front: CLIENT run to plain']);
  });

  it("the app's own listeners are traced, also after the stream has been opened again", async () => {
    const expectMark = (name: string) =>
      eventually(() => expect(spansOf(apps).map((span) => span.name)).toContain(name));
    await front!.run('watch:watched');
    await expectMark('saw 0');
    for (const count of [1, 2, 3, 4]) {
      await wire.register(aRecord('watched', `${count}`));
      await expectMark(`saw ${count}`);
      if (count === 2) proxy.server.closeAllConnections();
    }
  });
});
