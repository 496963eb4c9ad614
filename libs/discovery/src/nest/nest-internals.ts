// With rpc/, each place where the client relies on more of Nest than Nest documents. The package suite runs them on
// Nest 11 and 12.
import type { Server } from 'node:net';
import { type InjectionToken, RequestMethod, type Type, type VersioningOptions } from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  type ApplicationConfig,
  MetadataScanner,
  type ModulesContainer,
} from '@nestjs/core';

type ListenCallback = (error?: unknown) => void;

export interface DeclaredRoute {
  /** Without the global prefix and the version. */
  readonly path: string;
  readonly version: VersioningOptions['defaultVersion'];
}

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

/** The adapter's `init` is the first step of the app's, ahead of every hook. */
export function onInitBegins(adapter: AbstractHttpAdapter, listener: () => void): void {
  const init = adapter.init.bind(adapter);
  adapter.init = (): Promise<void> => {
    listener();
    return init();
  };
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

/** Express's instance is itself the request listener, and Fastify's has it as `routing`. */
export function handlesRequestsOf(adapter: AbstractHttpAdapter, server: Server): boolean {
  const instance = adapter.getInstance<{ routing?: unknown } | undefined>();
  const isOfApp = (listener: unknown): boolean => listener === instance || listener === instance?.routing;
  return server === adapter.getHttpServer() || server.listeners('request').some(isOfApp);
}

/** Nest keeps the routes outside the global prefix as `pathRegex`. */
export function isOutsideGlobalPrefix(config: ApplicationConfig, route: string): boolean {
  const { exclude = [] } = config.getGlobalPrefixOptions();
  return exclude.some(({ pathRegex, requestMethod }) => takesGet(requestMethod) && pathRegex.test(route));
}

/** The controllers' GET routes, from the metadata that Nest's decorators and `RouterModule` leave. */
export function declaredRoutes(modules: ModulesContainer): DeclaredRoute[] {
  return [...modules.values()].flatMap(({ metatype, controllers }) => {
    const modulePath: string =
      Reflect.getMetadata(`__module_path__${modules.applicationId}`, metatype) ??
      Reflect.getMetadata('__module_path__', metatype) ??
      '';
    return [...controllers.values()].flatMap((wrapper) => routesOf(wrapper.metatype as Type, modulePath));
  });
}

export function hasHttpRoutes(modules: ModulesContainer): boolean {
  const controllers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()]);
  return controllers.some(({ metatype }) =>
    handlersOf(metatype as Type).some((handler) => Reflect.hasMetadata('method', handler)),
  );
}

function handlersOf(controller: Type): object[] {
  const prototype = controller.prototype as Record<string, object>;
  return new MetadataScanner().getAllMethodNames(prototype).flatMap((name) => prototype[name] ?? []);
}

function routesOf(controller: Type, modulePath: string): DeclaredRoute[] {
  const pathsOf = (target: object): string[] =>
    [(Reflect.getMetadata('path', target) ?? []) as string | string[]].flat();
  const versionOf = (target: object): DeclaredRoute['version'] =>
    Reflect.getMetadata('__version__', target) as DeclaredRoute['version'];
  return handlersOf(controller)
    .filter((handler) => takesGet(Reflect.getMetadata('method', handler)))
    .flatMap((handler) =>
      pathsOf(controller).flatMap((base) =>
        pathsOf(handler).map((path) => ({
          path: `${modulePath}/${base}/${path}`,
          version: versionOf(handler) ?? versionOf(controller),
        })),
      ),
    );
}

/** Nest also writes -1 for every method. */
function takesGet(method: number | undefined): boolean {
  return [RequestMethod.GET, RequestMethod.ALL, -1].some((one) => one === method);
}
