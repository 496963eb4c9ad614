import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import type { AddressInfo, Server } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { DiscoveryModule, type DiscoveryOptions, ServiceRegistry } from '../../libs/discovery/src/index.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

async function anApp(instance: DiscoveryOptions['instance'] = {}) {
  const { url, wire } = await aRegistry();
  const discovery = DiscoveryModule.forRoot({
    serviceUrls: [url],
    drainMs: 0,
    instance: { appName: 'orders', ipAddress: '127.0.0.1', ...instance },
  });
  const { app, logs } = await createApp(moduleOf({ imports: [discovery] }));
  const advice = () => logs.filter((line) => /^warn: .*not registered.*instance\.port/.test(line));
  return {
    app,
    wire,

    handler: app.getHttpAdapter().getInstance() as RequestListener,
    expectAdvice: () => eventually(() => expect(advice()).toHaveLength(1)),
    expectListed: (record: object) =>
      eventually(async () => expect(await wire.instances()).toMatchObject([{ status: 'UP', ...record }])),
  };
}

async function open(server: Server, port: number) {
  await once(server.listen(port, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  return (server.address() as AddressInfo).port;
}

const on = (number: number) => ({ port: { number, enabled: true } });

describe('an app that calls init(), and not listen()', () => {
  it('registers a server of its own, and leaves when it closes', async () => {
    const { app, handler, expectListed, wire } = await anApp();
    await app.init();
    await expectListed(on(await open(createServer(handler), await freePort())));
    await app.close();
    expect(await wire.instances()).toEqual([]);
  });

  it('registers a server that was open before init()', async () => {
    const { app, handler, expectListed } = await anApp();
    const port = await open(createServer(handler), await freePort());
    await app.init();
    await expectListed(on(port));
  });

  it("registers Nest's server, even on a port that the system chose", async () => {
    const { app, expectListed } = await anApp();
    await app.init();
    await expectListed(on(await open(app.getHttpServer(), 0)));
  });

  it('registers the one of several servers that instance.port names', async () => {
    const port = await freePort();
    const { app, handler, expectListed } = await anApp({ port });
    await app.init();
    await open(createServer(handler), await freePort());
    await open(createHttpsServer(await aCertificate(), handler), port);
    await expectListed({ securePort: { number: port, enabled: true } });
  });

  it('knows a server that wraps its handler by instance.port', async () => {
    const port = await freePort();
    const { app, handler, expectListed } = await anApp({ port });
    await app.init();
    await open(
      createServer((request, response) => handler(request, response)),
      port,
    );
    await expectListed(on(port));
  });

  it("says what to set when no server is known to be the app's, and that works", async () => {
    const { app, wire, expectAdvice, expectListed } = await anApp({ port: 8080 });
    await app.init();
    await open(
      createServer((_request, response) => response.end()),
      await freePort(),
    );
    await expectAdvice();
    expect(await wire.instances()).toEqual([]);
    await app.get(ServiceRegistry).register();
    await expectListed(on(8080));
  });

  it.each([{}, { port: 8080 }])(
    'does not register the ports that a test opens, with %j',
    async (instance) => {
      const { app, wire, expectAdvice } = await anApp(instance);
      await app.init();
      const server: Server = app.getHttpServer();
      await fetch(`http://127.0.0.1:${await open(server, 0)}`, { headers: { connection: 'close' } });
      await once(server.close(), 'close');
      await fetch(`http://127.0.0.1:${await open(server, 0)}`);
      await expectAdvice();
      expect(await wire.instances()).toEqual([]);
    },
  );
});

describe('an app that calls init(), and later listen()', () => {
  it('is not listed until its port is open', async () => {
    const port = await freePort();
    const { app, wire, expectAdvice, expectListed } = await anApp({ port });
    await app.init();
    await expectAdvice();
    expect(await wire.instances()).toEqual([]);
    await app.listen(port, '127.0.0.1');
    await expectListed(on(port));
  });

  it('advertises the port of listen(), though another of its servers opened just before', async () => {
    const { app, handler, expectListed } = await anApp();
    await app.init();
    await open(createServer(handler), await freePort());
    const { port } = (await app.listen(0, '127.0.0.1')).address();
    await expectListed({ ...on(port), instanceId: `127.0.0.1:orders:${port}` });
  });

  it('moves to the port of listen() if another of its servers is registered by then', async () => {
    const { app, handler, expectListed } = await anApp();
    await app.init();
    await expectListed(on(await open(createServer(handler), await freePort())));
    await expectListed(on((await app.listen(0, '127.0.0.1')).address().port));
  });
});
