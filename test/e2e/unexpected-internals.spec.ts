// Each case changes a private part of Nest or Node, as a later version might.
import { afterEach, expect, it, jest } from '@jest/globals';
import { ModulesContainer } from '@nestjs/core';
import { ServerGrpc, ServerTCP } from '@nestjs/microservices';
import type { ExpressAdapter } from '@nestjs/platform-express';
import { logger } from '../../libs/discovery/src/client-log.js';
import { DiscoveryModule, ServiceRegistry } from '../../libs/discovery/src/index.js';
import { stopFirst } from '../../libs/discovery/src/nest/nest-internals.js';
import { onCleanup } from '../support/cleanup.js';
import { PROTO, Worker } from '../support/microservices.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

type App = Awaited<ReturnType<typeof createApp>>['app'];

afterEach(() => void jest.restoreAllMocks());

/** Starts two such apps, as the warning must come only once. */
async function warningsOf(change: (app: App) => unknown = () => {}) {
  const warn = jest.spyOn(logger, 'warn');
  const { url } = await aRegistry();
  for (const appName of ['first', 'second']) {
    const discovery = DiscoveryModule.forRoot({ serviceUrls: [url], drainMs: 0, instance: { appName } });
    const { app } = await createApp(moduleOf({ imports: [discovery], controllers: [Worker] }));
    await change(app);
    await app.startAllMicroservices();
    await app.listen(0, '127.0.0.1');
    await app.get(ServiceRegistry).register();
    await app.close();
  }
  return warn.mock.calls.map(([line]) => line);
}

function hide(owner: object, part: string) {
  const descriptor = Object.getOwnPropertyDescriptor(owner, part)!;
  Reflect.deleteProperty(owner, part);
  onCleanup(() => Object.defineProperty(owner, part, descriptor));
}

const tcp = async () => new ServerTCP({ host: '127.0.0.1', port: await freePort() });
const grpc = async () => new ServerGrpc({ ...PROTO, url: `127.0.0.1:${await freePort()}` });
const only = (text: string) => [expect.stringContaining(text)];

it('gives no warning on the versions at hand', async () => {
  const connect = async (app: App) => {
    app.setGlobalPrefix('api', { exclude: ['health'] });
    for (const strategy of [await tcp(), await grpc()]) app.connectMicroservice({ strategy });
  };
  expect(await warningsOf(connect)).toEqual([]);
});

it('warns once if Nest does not list its microservices', async () => {
  hide(ModulesContainer.prototype, 'getRpcTargetRegistry');
  expect(await warningsOf()).toEqual(only('the list of microservices'));
});

it('warns once of a TCP server of another shape', async () => {
  const connect = async (app: App) => {
    const strategy = await tcp();
    Reflect.deleteProperty(strategy, 'socketClass');
    app.connectMicroservice({ strategy });
  };
  expect(await warningsOf(connect)).toEqual(only("its microservices' servers"));
});

it('warns once of a gRPC server that does not list its ports', async () => {
  const connect = async (app: App) => {
    const strategy = await grpc();
    const listen = strategy.listen.bind(strategy);
    strategy.listen = (done) =>
      listen(() => {
        const server = Reflect.get(strategy, 'grpcClient');
        // It still works for grpc-js, but is no Map.
        server.http2Servers = new Proxy(server.http2Servers, {
          getPrototypeOf: () => null,
          get: (map, part) => map[part]?.bind?.(map) ?? map[part],
        });
        done();
      });
    app.connectMicroservice({ strategy });
  };
  expect(await warningsOf(connect)).toEqual(only("a gRPC server's list of ports"));
});

it('warns once of an adapter whose handler it does not know', async () => {
  const disguise = (app: App) => {
    const adapter = app.getHttpAdapter() as ExpressAdapter;
    const express = adapter.getInstance();
    const get = (_: object, part: string) => (part === 'handle' ? undefined : express[part]);
    adapter.getInstance = () => new Proxy(express, { get });
  };
  expect(await warningsOf(disguise)).toEqual(
    only("Nest's express adapter does not have its request handler"),
  );
});

it('warns once if routes keep their versions elsewhere', async () => {
  const getMetadata = Reflect.getMetadata.bind(Reflect) as (...args: unknown[]) => unknown;
  jest
    .spyOn(Reflect, 'getMetadata')
    .mockImplementation((...args) => (args[0] === '__version__' ? undefined : getMetadata(...args)));
  expect(await warningsOf()).toEqual(only("its routes' metadata"));
});

it("warns once if the global prefix's exceptions have another shape", async () => {
  const reshape = async (app: App) => {
    await app.init();
    Reflect.get(app, 'config').setGlobalPrefixOptions({ exclude: [{ path: 'health', requestMethod: 0 }] });
  };
  expect(await warningsOf(reshape)).toEqual(only('the routes outside the global prefix'));
});

it('warns once if Node does not list its servers', async () => {
  hide(process, '_getActiveHandles');
  expect(await warningsOf()).toEqual(only('process._getActiveHandles'));
});

it('warns if modules have no distance to order them by', () => {
  const warn = jest.spyOn(logger, 'warn').mockImplementation(() => {});
  stopFirst(new Map([['token', { metatype: Worker }]]) as unknown as ModulesContainer, Worker);
  expect(warn.mock.calls).toEqual([only("a module's distance")]);
});
