import type { RequestListener } from 'node:http';
import { buffer } from 'node:stream/consumers';
import type { INestApplication, ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { DiscoveryModule, type DiscoveryOptions } from '../../libs/discovery/src/index.js';
import { type ProxyRoute, ServiceProxyModule } from '../../libs/discovery/src/proxy/index.js';
import { DiscoveryTestingModule } from '../../libs/discovery/src/testing/index.js';
import { onCleanup } from './cleanup.js';
import { moduleOf, recordingLogger } from './nest-apps.js';
import { freePort } from './processes.js';
import { aServer } from './proxy.js';
import { Wire } from './wire.js';

export const PLATFORMS = ['Express', 'Fastify'] as const;
export type Platform = (typeof PLATFORMS)[number];

/** Answers with what it was sent. */
export const mirror: RequestListener = async (request, response) => {
  const { method, url, headers } = request;
  const body = await buffer(request).catch(() => Buffer.alloc(0));
  response.end(JSON.stringify({ method, url, headers, body: body.toString('latin1') }));
};

export interface GatewaySetup extends ModuleMetadata {
  /** The instances of `billing`, which are tried in this order. `undefined` is one that refuses connections. */
  billing?: (RequestListener | undefined)[];
  routes?: ProxyRoute[];
  discovery?: DiscoveryOptions;
  fastify?: object;
  prepare?: (app: INestApplication) => unknown;
}

export async function aGateway(platform: Platform, setup: GatewaySetup = {}) {
  const { billing = [mirror], routes = [{ path: '/api/billing', service: 'billing' }] } = setup;
  const instances = await Promise.all(billing.map(async (listener) => listener && aServer(listener)));
  const uris = await Promise.all(
    instances.map(async (one) => one?.origin ?? `http://127.0.0.1:${await freePort()}`),
  );
  const imports = [
    DiscoveryModule.forRoot({ balancing: { strategy: ([first]) => first }, ...setup.discovery }),
    DiscoveryTestingModule.forRoot({ billing: uris.map((uri, index) => ({ uri, instanceId: `${index}` })) }),
    ServiceProxyModule.forRoot({ routes, imports: setup.imports }),
  ];
  const logger = recordingLogger();
  const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter(setup.fastify);
  const root = moduleOf({ imports, controllers: setup.controllers, providers: setup.providers });
  const app = await NestFactory.create(root, adapter, {
    logger,
    abortOnError: false,
    forceCloseConnections: true,
  });
  onCleanup(() => app.close());
  await setup.prepare?.(app);
  await app.listen(0, '127.0.0.1');
  const { port } = app.getHttpServer().address();
  const origin = `http://127.0.0.1:${port}`;
  const wire = new Wire(origin);
  /** What the instance was sent, if `mirror` answered. */
  const seen = async (...request: Parameters<Wire['send']>) => {
    const { status, text } = await wire.send(...request);
    if (status !== 200) throw new Error(`The gateway answered ${status} ${text}\n${logger.lines.join('\n')}`);
    return JSON.parse(text);
  };
  return { app, port: port as number, origin, wire, seen, instances, uris, logs: logger.lines };
}
