// Each place where the client relies on more of Nest than Nest documents. The package suite runs them on Nest 11 and 12.
import type { Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { InjectionToken, Type } from '@nestjs/common';
import type { AbstractHttpAdapter, ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { boundAddress } from '@rookery/support';
import type { AppServer } from '../registration/describe-instance.js';

type ListenCallback = (error?: unknown) => void;

/**
 * Nest starts the modules with the greatest `distance` from the root first, and stops them last; global
 * ones count as farthest of all. A module that is nearer than the root starts last, and stops first.
 */
export function stopFirst(modules: ModulesContainer, type: Type): void {
  for (const module of modules.values()) if (module.metatype === type) module.distance = -1;
}

export function countModulesProviding(modules: ModulesContainer, token: InjectionToken): number {
  return [...modules.values()].filter((module) => module.hasProvider(token)).length;
}

/** Nest 12 calls the adapter's `beforeClose` before any hook, and may refuse requests from then on. Nest 11 never calls it. */
export function beforeAdapterCloses(adapter: AbstractHttpAdapter, step: () => Promise<void>): void {
  const beforeClose: (() => unknown) | undefined = adapter.beforeClose?.bind(adapter);
  Object.assign(adapter, { beforeClose: () => step().then(beforeClose) });
}

/** The port is known only after every hook has run. `step` runs then, and `app.listen()` waits for it and fails with it. */
export function beforeListenEnds(adapter: AbstractHttpAdapter, step: () => Promise<void>): void {
  const listen = adapter.listen.bind(adapter) as (...args: unknown[]) => unknown;
  const listenThenStep = (...args: unknown[]): unknown => {
    const done = args.pop() as ListenCallback;
    const fail = async (error: unknown): Promise<void> => {
      await adapter.close();
      done(error);
    };
    return listen(...args, (error?: unknown) => {
      if (error) done(error);
      else step().then(() => done(), fail);
    });
  };
  Object.assign(adapter, { listen: listenThenStep });
}

/** `server` is absent in a worker or a microservice. Nest keeps the routes outside the global prefix as `pathRegex`. */
export function describeServer(server: Server | undefined, config: ApplicationConfig): AppServer {
  const prefix = config.getGlobalPrefix();
  const { exclude = [] } = config.getGlobalPrefixOptions();
  return {
    socket: server && boundAddress(server),
    secure: server instanceof TlsServer,
    pathOf: (route) =>
      exclude.some(({ pathRegex }) => pathRegex.test(route))
        ? route
        : `/${prefix}/${route}`.replace(/\/+/g, '/'),
  };
}
