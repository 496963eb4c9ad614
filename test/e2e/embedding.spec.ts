import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { describe, expect, it, jest } from '@jest/globals';
import {
  Body,
  Controller,
  ForbiddenException,
  type INestApplication,
  Logger,
  Post,
  VersioningType,
} from '@nestjs/common';
import { leaseTerms } from '@rookery/protocol';
import { map } from 'rxjs';
import { RegistryEvents, RegistryModule, startRegistry } from '../../apps/registry-server/src/index.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf, recordingLogger } from '../support/nest-apps.js';
import { aRecord } from '../support/records.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

@Controller('echo')
class EchoController {
  @Post()
  echo(@Body() body: object) {
    return body;
  }
}

async function embed(registry = RegistryModule.forRoot({ 'rookery.data-dir': 'none' })) {
  const { app, logs } = await createApp(moduleOf({ imports: [registry], controllers: [EchoController] }));
  app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
  const events = app.get(RegistryEvents);
  const heard: string[] = [];
  events.available.subscribe(() => heard.push('available'));
  await app.listen(0, '127.0.0.1');
  return { events, heard, logs, wire: new Wire(`${await app.getUrl()}/eureka`) };
}

describe('an embedded registry', () => {
  it("lives at /eureka beside the app's own routes, prefix, versions and body parser", async () => {
    const { wire } = await embed();
    await wire.register(aRecord('a', '1'));
    expect(await wire.instances()).toHaveLength(1);
    expect((await wire.send('POST', 'apps/a', { headers: JSON_HEADERS, body: '{' })).text).toMatch(
      /cannot parse request body/,
    );
    expect((await wire.send('POST', '/api/v1/echo', { headers: JSON_HEADERS, body: '{"a":1}' })).text).toBe(
      '{"a":1}',
    );
    expect(await wire.statusOf('DELETE', '/EUREKA/apps/a/1')).toBe(404);
  });

  const refuse = () => {
    throw new ForbiddenException();
  };

  it.each<[string, (app: INestApplication) => unknown]>([
    ['guard', (app) => app.useGlobalGuards({ canActivate: () => false })],
    ['pipe', (app) => app.useGlobalPipes({ transform: refuse })],
    ['interceptor', (app) => app.useGlobalInterceptors({ intercept: refuse })],
    ['middleware', (app) => app.use((_: unknown, response: ServerResponse) => response.writeHead(403).end())],
  ])("serves all its routes alike under the app's global %s that refuses everything", async (_, install) => {
    const registry = RegistryModule.forRoot({ 'rookery.data-dir': 'none' });
    const { app } = await createApp(moduleOf({ imports: [registry], controllers: [EchoController] }));
    install(app);
    await app.listen(0, '127.0.0.1');
    const wire = new Wire(`${await app.getUrl()}/eureka`);

    await wire.register(aRecord('a', '1'));
    expect({
      renew: await wire.statusOf('PUT', 'apps/a/1'),
      read: await wire.statusOf('GET', 'apps/a/1'),
      override: await wire.statusOf('PUT', 'apps/a/1/status?value=DOWN'),
      cancel: await wire.statusOf('DELETE', 'apps/a/1'),
      ofTheApp: await wire.statusOf('POST', '/echo', { headers: JSON_HEADERS, body: '{}' }),
    }).toEqual({ renew: 200, read: 200, override: 200, cancel: 200, ofTheApp: 403 });
  });

  it("leaves the app's own start-up lines in its log, and adds none of Nest's", async () => {
    const { logs } = await embed();
    expect(
      logs.filter((line) => /Starting Nest|successfully started|AppModule dep|Mapped/.test(line)),
    ).toEqual([
      expect.stringContaining('Starting Nest'),
      expect.stringContaining('AppModule dep'),
      expect.stringContaining('/api/echo'),
      expect.stringContaining('successfully started'),
    ]);
  });

  it("leaves the app's buffered lines in the buffer, for the logger that it sets later", async () => {
    const imports = [RegistryModule.forRoot({ 'rookery.data-dir': 'none' })];
    const { app } = await createApp(moduleOf({ imports, controllers: [EchoController] }), {
      bufferLogs: true,
      autoFlushLogs: false,
    });
    await app.init();
    const later = recordingLogger();
    app.useLogger(later);
    app.flushLogs();
    expect(later.lines.filter((line) => /successfully started|Mapped/.test(line))).toEqual([
      expect.stringContaining('/echo'),
      expect.stringContaining('successfully started'),
    ]);
  });

  it('passes on the log levels that are set while it starts', async () => {
    const setLogLevels = jest.fn();
    Logger.overrideLogger({ ...recordingLogger(), setLogLevels });
    const starting = startRegistry({
      'server.port': 0,
      'rookery.data-dir': 'none',
      'logging.level.root': 'off',
    });
    Logger.overrideLogger(['fatal', 'error', 'warn', 'log', 'debug', 'verbose']);
    await (await starting).close();
    expect(setLogLevels).toHaveBeenCalled();
  });

  it('publishes what happens, whatever its listeners throw', async () => {
    const { wire, events, heard, logs } = await embed();
    events.registered.pipe(map(({ instance }) => instance)).subscribe((instance) => {
      Object.assign(instance, { status: 'DOWN' });
      throw new Error('a faulty listener');
    });
    for (const name of ['registered', 'renewed', 'cancelled', 'evicted'] as const) {
      events[name].subscribe(({ instance }) => heard.push(`${name} ${instance.instanceId}`));
    }
    events.statusChanged.subscribe(({ previous, instance }) =>
      heard.push(`${previous} to ${instance.status}`),
    );

    await wire.register(aRecord('a', '1'));
    await wire.send('PUT', 'apps/a/1');
    await wire.send('PUT', 'apps/a/1/status?value=DOWN');
    await wire.send('DELETE', 'apps/a/1');
    await wire.register(aRecord('a', '2', { leaseInfo: leaseTerms(1, 1) }));

    const story = [
      'available',
      'registered 1',
      'renewed 1',
      'UP to DOWN',
      'cancelled 1',
      'registered 2',
      'evicted 2',
    ];
    await eventually(() => expect(heard).toEqual(story));
    expect(logs.filter((line) => line.includes('a faulty listener'))).toHaveLength(2);
  });

  it('lets its app close though a connection was busy at that moment and would be kept alive', async () => {
    const { app } = await createApp(
      moduleOf({ imports: [RegistryModule.forRoot({ 'rookery.data-dir': 'none' })] }),
      {
        forceCloseConnections: false,
      },
    );
    const server = await app.listen(0, '127.0.0.1');
    const socket = connect(server.address().port, '127.0.0.1').resume();
    socket.write('POST /eureka/apps/a HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\n');
    await once(server, 'request');
    const closed = app.close();
    await eventually(() => expect(server.listening).toBe(false));
    socket.write('x');
    await expect(closed).resolves.toBeUndefined();
  });

  it('ends its change streams, so that its app can close', async () => {
    const registry = RegistryModule.forRoot({ 'rookery.data-dir': 'none' });
    const { app } = await createApp(moduleOf({ imports: [registry] }), { forceCloseConnections: false });
    await app.listen(0, '127.0.0.1');
    const { response } = await watchStream(`${await app.getUrl()}/eureka`, 'service=a');
    expect(response.statusCode).toBe(200);
    await expect(app.close()).resolves.toBeUndefined();
  });

  it('takes its settings from a factory', async () => {
    const { wire } = await embed(
      RegistryModule.forRootAsync({
        useFactory: async () => ({ 'rookery.data-dir': 'none', 'eureka.server.disable-delta': true }),
      }),
    );
    expect(await wire.statusOf('GET', 'apps/delta')).toBe(403);
  });

  it('refuses a setting that belongs to its app', async () => {
    await expect(embed(RegistryModule.forRoot({ 'server.port': 1 } as object))).rejects.toThrow(
      /server.port has no effect/,
    );
  });
});

describe('startRegistry', () => {
  it.each([
    [{ 'server.port': '80' }, "server.port must be a whole number from 0 to 65535, but is '80'"],
    [{ 'server.prot': 80 }, '"server.prot" is not a setting. Did you mean server.port?'],
  ])('refuses %j', async (settings, message) => {
    await expect(startRegistry(settings as object)).rejects.toThrow(message);
  });
});
