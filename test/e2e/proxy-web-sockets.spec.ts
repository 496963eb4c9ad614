import { once } from 'node:events';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { Body, Controller, type ExecutionContext, Post } from '@nestjs/common';
import { WebSocket, WebSocketServer } from 'ws';
import { REFUSING } from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { aServer } from '../support/proxy.js';
import { aGateway, type GatewaySetup, mirror, type Platform, PLATFORMS } from '../support/gateway.js';

/** The last instance greets each WebSocket with its path, and then repeats what it gets. */
async function withWebSockets(platform: Platform, setup: GatewaySetup = {}) {
  const gateway = await aGateway(platform, setup);
  const server = new WebSocketServer({ server: gateway.instances.at(-1)!.server, perMessageDeflate: true });
  onCleanup(() => server.clients.forEach((socket) => socket.terminate()));
  server.on('connection', (socket, request) => {
    socket.send(`${request.url}`);
    socket.on('message', (message) => socket.send(message));
  });
  const connect = (path: string, headers = {}) => {
    const socket = new WebSocket(`ws://127.0.0.1:${gateway.port}${path}`, ['chat'], { headers }).on(
      'error',
      () => {},
    );
    onCleanup(() => socket.terminate());
    return socket;
  };
  return { ...gateway, server, connect };
}

const nextMessage = async (socket: WebSocket) => String((await once(socket, 'message'))[0]);
const refusalOf = async (socket: WebSocket) =>
  ((await once(socket, 'unexpected-response'))[1] as IncomingMessage).statusCode;

@Controller()
class Own {
  @Post('own')
  own(@Body() body: object) {
    return body;
  }
}

describe.each(PLATFORMS)('on %s', (platform) => {
  it('a WebSocket passes a dead instance, carries messages both ways, and closes with its code', async () => {
    const { connect, server } = await withWebSockets(platform, { billing: [REFUSING, mirror] });
    const socket = connect('/api/billing/live?a=b');
    expect(await nextMessage(socket)).toBe('/live?a=b');
    expect([socket.protocol, socket.extensions]).toEqual(['chat', 'permessage-deflate']);
    const large = 'ab'.repeat(2_000_000);
    socket.send(large, { compress: false });
    expect((await nextMessage(socket)) === large).toBe(true);
    [...server.clients][0]!.close(4001);
    expect((await once(socket, 'close'))[0]).toBe(4001);
  });

  it("either end's loss ends the other, and so does closing the app", async () => {
    const { app, connect, server } = await withWebSockets(platform);
    const pair = async () => {
      const [accepted, socket] = [once(server, 'connection'), connect('/api/billing')];
      await nextMessage(socket);
      return [socket, (await accepted)[0]] as WebSocket[];
    };
    for (const lost of [0, 1]) {
      const ends = await pair();
      ends[lost]!.terminate();
      expect((await once(ends[1 - lost]!, 'close'))[0]).toBe(1006);
    }
    const closed = (await pair()).map((end) => once(end, 'close'));
    await Promise.all([app.close(), ...closed]);
  });

  it("a guard protects the handshake, and the service's own refusal passes", async () => {
    const canActivate = (context: ExecutionContext) =>
      context.switchToHttp().getRequest().headers.authorization === 'yes';
    const { connect, server } = await withWebSockets(platform, {
      routes: [
        { path: '/live', service: 'billing', guards: [{ canActivate }] },
        { path: '/none', service: 'nobody' },
      ],
    });
    expect(await refusalOf(connect('/live'))).toBe(403);
    expect(await refusalOf(connect('/none'))).toBe(503);
    expect(server.clients.size).toBe(0);
    expect(await nextMessage(connect('/live', { authorization: 'yes' }))).toBe('/');
    server.options.path = '/only';
    expect(await refusalOf(connect('/live', { authorization: 'yes' }))).toBe(400);
  });

  it('a handshake is accepted before any message, though middleware puts off its end, as express-session does', async () => {
    const putOffEnd = (_: unknown, response: ServerResponse, next: () => void) => {
      response.end = () => response;
      next();
    };
    const { connect } = await withWebSockets(platform, { prepare: (app) => app.use(putOffEnd) });
    expect(await nextMessage(connect('/api/billing/a'))).toBe('/a');
  });

  it("a handshake that another server hands over is forwarded, as from Fastify's second address of localhost", async () => {
    const { app } = await withWebSockets(platform);
    const second = await aServer(mirror);
    second.server.on('upgrade', (...upgrade) => app.getHttpServer().emit('upgrade', ...upgrade));
    const socket = new WebSocket(`${second.origin}/api/billing/a`, { handshakeTimeout: 10_000 });
    onCleanup(() => socket.terminate());
    expect(await nextMessage(socket)).toBe('/a');
  });

  it("the app's own WebSockets work beside it, though they refuse every other path", async () => {
    const { app, connect } = await withWebSockets(platform);
    const own = new WebSocketServer({ server: app.getHttpServer(), path: '/own' });
    onCleanup(() => own.clients.forEach((socket) => socket.terminate()));
    own.on('connection', (socket) => socket.send('own'));
    expect(await nextMessage(connect('/own'))).toBe('own');
    expect(await nextMessage(connect('/api/billing/a'))).toBe('/a');
  });

  it("a request that offers another upgrade, as Java's client does, stays an ordinary one", async () => {
    const { wire, seen } = await aGateway(platform, { controllers: [Own] });
    const headers = {
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': 'a',
      'content-type': 'application/json',
    };
    expect((await wire.send('POST', '/own', { headers, body: '{"a":1}' })).text).toBe('{"a":1}');
    const forwarded = await seen('POST', '/api/billing', { headers, body: '{"a":1}' });
    expect([forwarded.body, forwarded.headers.upgrade, forwarded.headers['http2-settings']]).toEqual([
      '{"a":1}',
      undefined,
      undefined,
    ]);
  });
});
