// An app with a database that closes in onModuleDestroy. A POST to /work is answered once a line comes on its input.
// PLATFORM is express or fastify. SERVER says who opens the port, and HOOKS turns on Nest's shutdown hooks.
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { createRequire } from 'node:module';
import { createInterface } from 'node:readline';

const { REGISTRY, PLATFORM, SERVER, PORT, HOOKS, COMMONJS } = process.env;
const load = COMMONJS ? createRequire(import.meta.url) : (name) => import(name);
const { Controller, Module, Post, Sse } = await load('@nestjs/common');
const { NestFactory } = await load('@nestjs/core');
const { NEVER, startWith } = await load('rxjs');
const { DiscoveryModule, DiscoveryEvents } = await load('nestjs-rookery');

const input = createInterface(process.stdin);
let database = 'open';

class WorkController {
  async work() {
    console.log('working');
    await once(input, 'line');
    // It is large, so that a reply which is only on its way does not pass for one that has been sent.
    return `database ${database}`.padEnd(8_000_000);
  }

  events() {
    return NEVER.pipe(startWith({ data: 'hello' }));
  }
}
const route = (decorator, name) =>
  decorator(WorkController.prototype, name, Object.getOwnPropertyDescriptor(WorkController.prototype, name));
Controller()(WorkController);
route(Post('work'), 'work');
route(Sse('events'), 'events');

class AppModule {
  onModuleDestroy() {
    database = 'closed';
  }
}
// A wrapping server is one that the client cannot tell from others, here behind a port that a container would map.
const port = SERVER === 'wrapping' ? Number(PORT) + 1 : undefined;
const instance = { appName: 'billing', ipAddress: '127.0.0.1', port };
Module({
  imports: [
    DiscoveryModule.forRoot({ serviceUrls: [REGISTRY], instance, drainMs: 0, shutdownGraceMs: 600_000 }),
  ],
  controllers: [WorkController],
})(AppModule);

const adapter =
  PLATFORM === 'fastify'
    ? new (await load('@nestjs/platform-fastify')).FastifyAdapter({ http2: SERVER.endsWith('HTTP/2') })
    : new (await load('@nestjs/platform-express')).ExpressAdapter();
const app = await NestFactory.create(AppModule, adapter, { logger: ['warn', 'error'] });
if (HOOKS) app.enableShutdownHooks();
app.get(DiscoveryEvents).registered.subscribe(() => console.log('registered'));
app.get(DiscoveryEvents).deregistered.subscribe(() => console.log('cancelled'));

if (SERVER.startsWith("Nest's")) {
  await app.listen(PORT, '127.0.0.1');
} else {
  await app.init();
  await adapter.getInstance().ready?.();
  const handler = adapter.getInstance().routing ?? adapter.getInstance();
  const listener = SERVER === 'wrapping' ? (request, response) => handler(request, response) : handler;
  await once(
    (SERVER.endsWith('HTTP/2') ? http2 : http).createServer(listener).listen(PORT, '127.0.0.1'),
    'listening',
  );
  if (SERVER === 'wrapping') await app.get((await load('nestjs-rookery')).ServiceRegistry).register();
}
