// This file and rpc/ have each use of a part of Nest's server side that Nest does not document.
// The package suite runs them on Nest 11 and 12.
import type { Server } from 'node:net';
import { isDeepStrictEqual } from 'node:util';
import { isRegExp } from 'node:util/types';
import {
  Controller,
  Get,
  type InjectionToken,
  RequestMethod,
  type Type,
  Version,
  type VersioningOptions,
} from '@nestjs/common';
import {
  type AbstractHttpAdapter,
  type ApplicationConfig,
  type HttpAdapterHost,
  MetadataScanner,
  type ModulesContainer,
} from '@nestjs/core';
import type { Observable } from 'rxjs';
import { warnOfUnexpectedInternals } from '../unexpected-internals.js';
import type { HttpRequest, HttpResponse } from './http/subscriptions.js';

type ListenCallback = (error?: unknown) => void;
export type RequestWrapper = (
  request: HttpRequest,
  response: HttpResponse,
  proceed: () => unknown,
) => unknown;
type FastifyHook = (request: { raw: HttpRequest }, reply: { raw: HttpResponse }, done: () => void) => void;

/** The parts of an Express or Fastify instance that the client uses. */
interface HttpInstance {
  handle?: (request: HttpRequest, response: HttpResponse, ...rest: unknown[]) => unknown;
  readonly routing?: unknown;
  readonly use?: (middleware: RequestWrapper) => unknown;
  readonly addHook?: (name: 'onRequest', hook: FastifyHook) => unknown;
}

const WRONG_PAGES = 'The advertised pages may have wrong paths, unless the instance options give whole URLs';

/** A controller whose route is known, to see whether routes can be read. */
@Controller('known')
class KnownController {
  @Version('1')
  @Get('route')
  handle(): void {}
}

export interface DeclaredRoute {
  /** The path has neither the global prefix nor the version. */
  readonly path: string;
  readonly version: VersioningOptions['defaultVersion'];
}

/**
 * Nest starts the modules with the greatest `distance` from the root first, and stops them last; global
 * ones count as farthest of all. A module that is nearer than the root starts last, and stops first.
 */
export function stopFirst(modules: ModulesContainer, type: Type): void {
  const module = [...modules.values()].find(({ metatype }) => metatype === type);
  if (typeof module?.distance === 'number') module.distance = -1;
  else
    warnOfUnexpectedInternals(
      'Nest',
      "a module's distance",
      "On app.close(), other modules' onModuleDestroy may run before the instance has left the registry",
    );
}

export function countModulesProviding(modules: ModulesContainer, token: InjectionToken): number {
  return [...modules.values()].filter((module) => module.hasProvider(token)).length;
}

/**
 * Runs `listener` as Nest calls the adapter. `init` is the first step of the app's own `init`, ahead of every hook.
 * `close` comes after the hook `beforeApplicationShutdown`, and before `onApplicationShutdown`.
 */
export function onAdapterCall(
  adapter: AbstractHttpAdapter,
  method: 'init' | 'close',
  listener: () => void,
): void {
  const original: () => unknown = adapter[method].bind(adapter);
  const notifyAndCall = (): unknown => {
    listener();
    return original();
  };
  Object.assign(adapter, { [method]: notifyAndCall });
}

/** Nest 12 calls the adapter's `beforeClose` before any hook, and may then refuse requests. Nest 11 never calls it. */
export function beforeAdapterCloses(adapter: AbstractHttpAdapter, step: () => Promise<void>): void {
  const beforeClose: (() => unknown) | undefined = adapter.beforeClose?.bind(adapter);
  Object.assign(adapter, { beforeClose: () => step().then(beforeClose) });
}

/** Gives the HTTP adapter before the app can add middleware to it. A testing module gets one only as it makes its app. */
export function onAdapter(host: HttpAdapterHost, listener: (adapter: AbstractHttpAdapter) => void): void {
  const notify = (): unknown => host.httpAdapter && listener(host.httpAdapter);
  if (host.httpAdapter) notify();
  else (host as Partial<HttpAdapterHost>).init$?.subscribe(notify);
}

/** Wraps the handling of each request that reaches Express or Fastify, from whichever server. */
export function aroundEachRequest(
  adapter: AbstractHttpAdapter,
  consequence: string,
  wrapper: RequestWrapper,
): void {
  const instance = adapter.getInstance<HttpInstance | undefined>();
  const handle = instance?.handle?.bind(instance);
  if (instance && handle) {
    instance.handle = (request, response, ...rest): unknown =>
      wrapper(request, response, () => handle(request, response, ...rest));
  } else if (instance?.routing && instance.addHook) {
    try {
      instance.addHook('onRequest', (request, reply, done) => void wrapper(request.raw, reply.raw, done));
    } catch {
      // Fastify takes no more hooks if the app has called `ready()` in a start-up hook, which must not fail the start.
    }
  } else {
    warnOfUnexpectedInternals(`Nest's ${adapter.getType()} adapter`, 'its request handler', consequence);
  }
}

/** On Fastify, Nest may have put the hook that runs middleware ahead of the one that `aroundEachRequest` adds. */
export function aroundFastifyMiddleware(adapter: AbstractHttpAdapter, wrapper: RequestWrapper): void {
  const instance = adapter.getInstance<HttpInstance | undefined>();
  if (instance?.routing) instance.use?.(wrapper);
}

/** Runs `step` once the port is known, which is after every hook. `app.listen()` waits for it, and fails with it. */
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
  const instance = adapter.getInstance<HttpInstance | undefined>();
  const isOfApp = (listener: unknown): boolean => listener === instance || listener === instance?.routing;
  return server === adapter.getHttpServer() || server.listeners('request').some(isOfApp);
}

/** Nest keeps the routes outside the global prefix as `pathRegex`. */
export function isOutsideGlobalPrefix(config: ApplicationConfig, route: string): boolean {
  const { exclude = [] } = config.getGlobalPrefixOptions();
  if (exclude.every(({ pathRegex }) => isRegExp(pathRegex)))
    return exclude.some(({ pathRegex, requestMethod }) => takesGet(requestMethod) && pathRegex.test(route));
  warnOfUnexpectedInternals('Nest', 'the routes outside the global prefix', WRONG_PAGES);
  return false;
}

/** The controllers' GET routes, from the metadata that Nest's decorators and `RouterModule` leave. */
export function declaredRoutes(modules: ModulesContainer): DeclaredRoute[] {
  if (!isDeepStrictEqual(routesOf(KnownController, ''), [{ path: '/known/route', version: '1' }]))
    warnOfUnexpectedInternals('Nest', "its routes' metadata", WRONG_PAGES);
  return [...modules.values()].flatMap(({ metatype, controllers }) => {
    const modulePath: string =
      Reflect.getMetadata(`__module_path__${modules.applicationId}`, metatype) ??
      Reflect.getMetadata('__module_path__', metatype) ??
      '';
    return [...controllers.values()].flatMap((wrapper) => routesOf(wrapper.metatype as Type, modulePath));
  });
}

export function hasHandlers(modules: ModulesContainer, kind: 'http' | 'message'): boolean {
  const metadataKey = kind === 'http' ? 'method' : 'microservices:pattern';
  const controllers = [...modules.values()].flatMap(({ controllers }) => [...controllers.values()]);
  return controllers.some(({ metatype }) =>
    handlersOf(metatype as Type).some((handler) => Reflect.hasMetadata(metadataKey, handler)),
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

/** Gives the server of each microservice, as the app makes it. Nest has had this list since 11.1.4. */
export function rpcTargetsOf<Target extends object>(
  modules: ModulesContainer,
): Observable<Target> | undefined {
  return (modules as { getRpcTargetRegistry?: () => Observable<Target> }).getRpcTargetRegistry?.();
}
