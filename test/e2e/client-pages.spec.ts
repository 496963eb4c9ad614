import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  type ControllerOptions,
  Get,
  type INestApplication,
  type ModuleMetadata,
  RequestMethod,
  Version,
  VERSION_NEUTRAL,
  type VersioningOptions,
  VersioningType,
} from '@nestjs/common';
import { RouterModule } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { DiscoveryModule, type DiscoveryOptions, ServiceRegistry } from '../../libs/discovery/src/index.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

function controller(options: ControllerOptions, path = '') {
  @Controller(options)
  class PageController {
    @Get(path)
    page() {
      return 'page';
    }
  }
  return PageController;
}

@Controller({ path: 'health', version: '2' })
class MethodVersionController {
  @Get()
  @Version('3')
  page() {
    return 'page';
  }
}

async function anApp(metadata: ModuleMetadata, instance: DiscoveryOptions['instance'] = {}) {
  const { url, wire } = await aRegistry();
  const discovery = DiscoveryModule.forRoot({
    serviceUrls: [url],
    drainMs: 0,
    recheckIntervalMs: 3_600_000,
    instance: { appName: 'orders', ipAddress: '127.0.0.1', ...instance },
  });
  const { app } = await createApp(
    moduleOf({ ...metadata, imports: [discovery, ...(metadata.imports ?? [])] }),
  );
  return { app, wire };
}

async function listen(app: INestApplication) {
  await app.listen(0, '127.0.0.1');
  await app.get(ServiceRegistry).register();
  return app.getUrl();
}

interface Case {
  versioning?: object;
  prefix?: Parameters<INestApplication['setGlobalPrefix']>;
  metadata?: ModuleMetadata;
  healthCheckUrl?: string;
  home: string;
  health: string;
}

const healthOf = (version: ControllerOptions['version']) => ({
  controllers: [controller({ path: 'health', version })],
});
const opsModule = moduleOf(healthOf(undefined));

const CASES: Record<string, Case> = {
  'a default version': { home: '/v1', health: '/v1/health' },
  'a global prefix': { prefix: ['api'], home: '/api/v1', health: '/api/v1/health' },
  'a prefix of its own': { versioning: { prefix: 'rev' }, home: '/rev1', health: '/rev1/health' },
  'no prefix': { versioning: { prefix: false }, home: '/1', health: '/1/health' },
  'several defaults': {
    versioning: { defaultVersion: ['1', VERSION_NEUTRAL] },
    home: '/',
    health: '/health',
  },
  'a neutral controller': { metadata: healthOf(VERSION_NEUTRAL), home: '/v1', health: '/health' },
  "a controller's version": { metadata: healthOf('2'), home: '/v1', health: '/v2/health' },
  "a method's version": {
    metadata: { controllers: [MethodVersionController] },
    home: '/v1',
    health: '/v3/health',
  },
  'a route outside the global prefix': {
    prefix: ['api', { exclude: ['health'] }],
    home: '/api/v1',
    health: '/v1/health',
  },
  'only POST outside the global prefix': {
    prefix: ['api', { exclude: [{ path: 'health', method: RequestMethod.POST }] }],
    home: '/api/v1',
    health: '/api/v1/health',
  },
  'a path that names its version': {
    prefix: ['api', { exclude: ['health'] }],
    metadata: healthOf(['1', '2']),
    healthCheckUrl: '/v2/health',
    home: '/api/v1',
    health: '/v2/health',
  },
  'a parameter and a query': {
    metadata: { controllers: [controller({ path: 'health' }, ':probe')] },
    healthCheckUrl: '/health/ready?full=1',
    home: '/v1',
    health: '/v1/health/ready?full=1',
  },
  RouterModule: {
    metadata: { imports: [opsModule, RouterModule.register([{ path: 'ops', module: opsModule }])] },
    healthCheckUrl: '/ops/health',
    home: '/v1',
    health: '/v1/ops/health',
  },
};

it.each(Object.entries(CASES))(
  'advertises pages that answer under URI versioning with %s',
  async (_, given) => {
    const { metadata = healthOf(undefined), healthCheckUrl, prefix, versioning } = given;
    const controllers = [controller({}), ...(metadata.controllers ?? [])];
    const { app, wire } = await anApp({ ...metadata, controllers }, { healthCheckUrl });
    app.enableVersioning({
      type: VersioningType.URI,
      defaultVersion: '1',
      ...versioning,
    } as VersioningOptions);
    if (prefix) app.setGlobalPrefix(...prefix);
    const origin = await listen(app);

    const [home, health] = [origin + given.home, origin + given.health];
    expect(await wire.instances()).toMatchObject([
      { homePageUrl: home, statusPageUrl: home, healthCheckUrl: health },
    ]);
    for (const url of [home, health]) expect(await (await fetch(url)).text()).toBe('page');
  },
);

describe('with instance.port', () => {
  it.each([
    { order: ['start', 'listen'] },
    { order: ['listen', 'start'] },
    { order: ['init', 'start', 'register', 'listen'] },
  ] as const)("naming a microservice's port, the pages are on the HTTP one: $order", async ({ order }) => {
    const port = await freePort();
    const { app, wire } = await anApp({}, { port });
    app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
    const steps = {
      init: () => app.init(),
      start: () => app.startAllMicroservices(),
      register: () => app.get(ServiceRegistry).register(),
      listen: () => listen(app),
    };
    for (const step of order) await steps[step]();
    const healthCheckUrl = `${await app.getUrl()}/health`;
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([{ port: { number: port }, healthCheckUrl }]),
    );
  });

  it('naming a port that is mapped to the HTTP one, the pages are on it', async () => {
    const { app, wire } = await anApp({}, { port: 8080 });
    app.connectMicroservice({
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port: await freePort() },
    });
    await app.startAllMicroservices();
    await listen(app);
    expect(await wire.instances()).toMatchObject([{ healthCheckUrl: 'http://127.0.0.1:8080/health' }]);
  });
});
