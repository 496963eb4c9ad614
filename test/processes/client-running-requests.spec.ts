import cluster from 'node:cluster';
import { once } from 'node:events';
import { Agent, createServer, get, type IncomingMessage, ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, jest } from '@jest/globals';
import { All, Controller, Req, Res } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import {
  DiscoveryEvents,
  DiscoveryModule,
  type DiscoveryOptions,
  ServiceRegistry,
} from '../../libs/discovery/src/index.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { PROTO } from '../support/microservices.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

/** Longer than a test may run, so a stop that waits for it fails the test. */
const FOR_EVER = 600_000;

/** Holds each request but those for /now, for the test to answer. */
@Controller()
class Holder {
  readonly held: ServerResponse[] = [];
  isDestroyed = false;
  duringHooks = async () => {};

  @All('*path')
  hold(@Req() request: IncomingMessage, @Res() response: ServerResponse) {
    if (request.url === '/now') response.end();
    else this.held.push(response);
  }

  holds(count: number) {
    return eventually(() => {
      expect(this.held).toHaveLength(count);
      return this.held[count - 1]!;
    });
  }

  onModuleDestroy() {
    this.isDestroyed = true;
    return this.duringHooks();
  }
}

function rootModule(url: string, options: DiscoveryOptions) {
  const instance = { appName: 'billing', ipAddress: '127.0.0.1', ...options.instance };
  const given = { serviceUrls: [url], drainMs: 0, shutdownGraceMs: FOR_EVER, ...options, instance };
  return moduleOf({ imports: [DiscoveryModule.forRoot(given)], controllers: [Holder] });
}

async function aListeningApp(url: string, options: DiscoveryOptions = {}, port = 0) {
  const { app, logs } = await createApp(rootModule(url, options), { forceCloseConnections: false });
  await app.listen(port, '127.0.0.1');
  await app.get(ServiceRegistry).register();
  const server = app.getHttpServer();
  onCleanup(() => server.closeAllConnections());
  /** Resolves once the app has left the registry, and has had time to go on to its hooks. */
  const beginClosing = async () => {
    const cancelled = new Promise((resolve) => app.get(DiscoveryEvents).deregistered.subscribe(resolve));
    const closed = app.close();
    await cancelled;
    await fetch(`${url}/apps`).then((reply) => reply.text());
    return { closed };
  };
  return { app, logs, server, beginClosing, holder: app.get(Holder), origin: await app.getUrl() };
}

const anApp = async (options?: DiscoveryOptions) => aListeningApp((await aRegistry()).url, options);

async function connectionHeaderOf(url: string, agent?: Agent) {
  const [reply] = await once(get(url, { agent: agent ?? new Agent({ keepAlive: true }) }), 'response');
  await once(reply.resume(), 'end');
  return reply.headers.connection;
}

describe('an app that is closing', () => {
  it('runs no hook until its requests are answered, also late ones, and ends their connections', async () => {
    const { holder, origin, beginClosing } = await anApp();
    const early = connectionHeaderOf(`${origin}/early`);
    await holder.holds(1);
    const { closed } = await beginClosing();
    const late = connectionHeaderOf(`${origin}/late`);
    await holder.holds(2);
    holder.held[0]!.end();
    expect([await early, await connectionHeaderOf(`${origin}/now`), holder.isDestroyed]).toEqual([
      'close',
      'close',
      false,
    ]);
    holder.held[1]!.end();
    await closed;
    expect([await late, holder.isDestroyed]).toEqual(['close', true]);
  });

  it('still serves during its hooks', async () => {
    const { holder, origin, beginClosing } = await anApp();
    let status = 0;
    holder.duringHooks = async () => void (status ||= (await fetch(`${origin}/now`)).status);
    void fetch(`${origin}/slow`);
    const slow = await holder.holds(1);
    const { closed } = await beginClosing();
    slow.end();
    await closed;
    expect(status).toBe(200);
  });

  it('goes on with a warning at the end of the grace period, its port still open', async () => {
    const { holder, origin, logs, beginClosing } = await anApp({ shutdownGraceMs: 300 });
    const reply = fetch(`${origin}/slow`);
    const slow = await holder.holds(1);
    let status = 0;
    holder.duringHooks = async () => void (status ||= (await fetch(`${origin}/now`)).status);
    const { closed } = await beginClosing();
    await eventually(() => expect(status).toBe(200));
    expect(logs).toContain(
      'warn: The app stops with HTTP requests still running after shutdownGraceMs, 300 ms: 1',
    );
    // Nest still waits for it.
    slow.end();
    expect((await reply).status).toBe(200);
    await closed;
  });

  it('refuses connections late in the grace period if requests keep arriving', async () => {
    const { holder, origin, server, beginClosing } = await anApp({ shutdownGraceMs: 3000 });
    void fetch(`${origin}/early`);
    const early = await holder.holds(1);
    const { closed } = await beginClosing();
    const reply = fetch(`${origin}/late`);
    const slow = await holder.holds(2);
    early.end();
    await eventually(() => expect(server.listening).toBe(false));
    expect(holder.isDestroyed).toBe(false);

    // Whoever else closes the server sees no error.
    const closedByOwner = new Promise((resolve) => server.close(resolve));
    slow.end();
    expect([(await reply).status, await closedByOwner]).toEqual([200, undefined]);
    await closed;
  });

  it.each([
    ['a body', (response: ServerResponse) => response.end('late')],
    ['a stream', (response: ServerResponse) => Readable.from(['a', 'b']).pipe(response)],
    [
      'a file',
      (response: ServerResponse) =>
        Reflect.get(response, 'sendFile').call(response, fileURLToPath(import.meta.url)),
    ],
  ])('waits for a handler whose caller has hung up, until it answers with %s', async (_, answer) => {
    const { holder, origin, beginClosing } = await anApp();
    const request = get(`${origin}/slow`).on('error', () => {});
    const slow = await holder.holds(1);
    request.destroy();
    await once(slow, 'close');
    const { closed } = await beginClosing();
    expect(holder.isDestroyed).toBe(false);
    answer(slow);
    await closed;
  });

  it('answers every pipelined request that it has accepted', async () => {
    const { holder, server, beginClosing } = await anApp();
    const socket = connect(server.address().port, '127.0.0.1');
    socket.write('GET /slow HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
    await holder.holds(3);
    const { closed } = await beginClosing();
    for (const response of holder.held) response.end();
    expect((await text(socket)).match(/200 OK/g)).toHaveLength(3);
    await closed;
  });

  it('does not wait for pipelined requests that were answered after their connection was lost', async () => {
    const { app, holder, server } = await anApp();
    const socket = connect(server.address().port, '127.0.0.1');
    socket.write('GET /slow HTTP/1.1\r\nHost: a\r\n\r\n'.repeat(3));
    await holder.holds(3);
    holder.held[1]!.end();
    socket.destroy();
    await once(holder.held[0]!, 'close');
    for (const response of holder.held) response.end();
    await app.close();
    expect(holder.isDestroyed).toBe(true);
  });

  const streamType = { 'Content-Type': 'text/event-stream' };
  it.each([
    [
      'an event stream',
      '/events',
      {},
      (response: ServerResponse) => response.writeHead(200, streamType).write(':'),
    ],
    ['an event stream that has sent nothing', '/events', { accept: 'text/event-stream' }, () => {}],
    ["Socket.IO's long poll", '/socket.io/?EIO=4&transport=polling&sid=a', {}, () => {}],
  ])('does not wait for %s, and cuts it only after the hooks', async (_, path, headers, begin) => {
    const { app, holder, origin } = await anApp();
    get(origin + path, { headers }, (reply) => reply.on('error', () => {})).on('error', () => {});
    const stream = await holder.holds(1);
    begin(stream);
    let wasOpen = false;
    holder.duringHooks = async () => void (wasOpen = !stream.destroyed);
    await app.close();
    expect([wasOpen, stream.destroyed]).toEqual([true, true]);
  });

  it('delivers the last event of a stream that a hook ends', async () => {
    const { app, holder, origin } = await anApp();
    const body = fetch(`${origin}/events`).then((reply) => reply.text());
    const stream = await holder.holds(1);
    stream.writeHead(200, streamType).flushHeaders();
    // As through a compressor, the bytes come after the hook has returned.
    holder.duringHooks = async () => void setImmediate(() => stream.writableEnded || stream.end('data: bye'));
    await app.close();
    expect(await body).toBe('data: bye');
  });

  it.each([
    ['a download', 'GET', 'text/csv'],
    ['an event stream that answers a POST', 'POST', 'text/event-stream'],
  ])('waits for %s', async (_, method, type) => {
    const { holder, origin, beginClosing } = await anApp();
    const body = fetch(`${origin}/slow?transport=polling`, { method }).then((reply) => reply.text());
    const slow = await holder.holds(1);
    slow.writeHead(200, { 'content-type': type }).write('first, ');
    const { closed } = await beginClosing();
    expect(holder.isDestroyed).toBe(false);
    slow.end('last');
    expect(await body).toBe('first, last');
    await closed;
  });

  it('does not wait for a WebSocket, though it passes through the router', async () => {
    const { app, holder, origin, server } = await anApp();
    get(`${origin}/ws`, { headers: { connection: 'upgrade', upgrade: 'websocket' } }).on('error', () => {});
    const [request, socket] = await once(server, 'upgrade');
    // As express-ws and @fastify/websocket do.
    app.getHttpAdapter().getInstance().handle(request, new ServerResponse(request));
    await holder.holds(1);
    holder.duringHooks = async () => void socket.destroy();
    await app.close();
    expect(holder.isDestroyed).toBe(true);
  });

  it("leaves alone a server in its process that is not the app's", async () => {
    const { app } = await anApp();
    const other = await aServer(() => {});
    get(other.origin).on('error', () => {});
    const [, response] = await once(other.server, 'request');
    await app.close();
    expect([other.server.listening, response.shouldKeepAlive]).toEqual([true, true]);
  });

  it("waits for a server on instance.port, though it has no HTTP layer of Nest's", async () => {
    const [{ url, wire }, port] = await Promise.all([aRegistry(), freePort()]);
    const app = await NestFactory.createApplicationContext(rootModule(url, { instance: { port } }), {
      logger: false,
    });
    const holder = app.get(Holder);
    const server = createServer((request, response) => holder.hold(request, response)).listen(
      port,
      '127.0.0.1',
    );
    onCleanup(() => server.close());
    await app.get(ServiceRegistry).register();
    const reply = connectionHeaderOf(`http://127.0.0.1:${port}/slow`);
    const slow = await holder.holds(1);
    const closed = app.close();
    await eventually(async () => expect(await wire.instances()).toEqual([]));
    await eventually(() => expect(slow.shouldKeepAlive).toBe(false));
    expect(holder.isDestroyed).toBe(false);
    slow.end();
    await Promise.all([closed, reply]);
  });

  it('as a cluster worker with a sibling, frees its port at once and ends each connection with a reply', async () => {
    const { url } = await aRegistry();
    const options = { instance: { instanceId: 'shared' }, drainMs: 1000 };
    const { app, holder, origin, server } = await aListeningApp(url, options);
    await aListeningApp(url, { ...options, drainMs: 0 });
    const idle = new Agent({ keepAlive: true });
    expect(await connectionHeaderOf(`${origin}/now`, idle)).toBe('keep-alive');
    const reply = connectionHeaderOf(`${origin}/slow`);
    const slow = await holder.holds(1);

    const isWorker = jest.replaceProperty(cluster, 'isWorker', true);
    onCleanup(() => isWorker.restore());
    const closed = app.close();
    await eventually(() => expect(server.listening).toBe(false));
    expect(await connectionHeaderOf(`${origin}/now`, idle)).toBe('close');
    slow.end();
    expect(await reply).toBe('close');
    await closed;
  });
});

describe('a hot reload that does not await close()', () => {
  it.each([0, 300])('gets the port, and ends up listed, with drainMs %d', async (drainMs) => {
    const [{ url, wire }, port] = await Promise.all([aRegistry(), freePort()]);
    const old = await aListeningApp(url, { drainMs }, port);
    const reply = fetch(`${old.origin}/slow`);
    const slow = await old.holder.holds(1);

    const closed = old.app.close();
    const next = await aListeningApp(url, { instance: { metadata: { reloaded: 'yes' } } }, port);
    expect([next.origin, old.holder.isDestroyed]).toEqual([old.origin, false]);
    slow.end('done');
    expect(await (await reply).text()).toBe('done');
    await closed;
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([{ status: 'UP', metadata: { reloaded: 'yes' } }]),
    );
  });

  it("gets the microservices' ports too", async () => {
    const [{ url, wire }, tcp, grpc] = await Promise.all([aRegistry(), freePort(), freePort()]);
    const start = async (drainMs: number) => {
      const { app } = await createApp(rootModule(url, { drainMs }));
      app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: tcp } });
      app.connectMicroservice({ transport: Transport.GRPC, options: { ...PROTO, url: `127.0.0.1:${grpc}` } });
      await app.startAllMicroservices();
      await app.listen(0, '127.0.0.1');
      await app.get(ServiceRegistry).register();
      return app;
    };
    const closed = (await start(1000)).close();
    const next = await start(0);
    await closed;
    expect(await wire.instances()).toMatchObject([{ port: { number: next.getHttpServer().address().port } }]);
  });

  it('is not mistaken for a server on the same port of another address', async () => {
    const { app, server } = await anApp({ drainMs: 300 });
    const wentDown = new Promise((resolve) => app.get(ServiceRegistry).statusChanges.subscribe(resolve));
    const closed = app.close();
    await wentDown;
    const other = createServer().listen(server.address().port, '127.0.0.2');
    onCleanup(() => other.close());
    expect(server.listening).toBe(true);
    await closed;
  });
});
