import type { CanActivate, ModuleMetadata, Type } from '@nestjs/common';
import { flag, isPlainObject, listOf, quote, satisfying, text, type ValueType } from '@rookery/support';
import { NO_ENVIRONMENT } from '../options/environment.js';
import { Option, readOptions, refuseIf } from '../options/schema.js';
import { segmentsOf } from './request-path.js';

const MAX_ROUTES = 1000;
const MAX_PATH_LENGTH = 1000;

/** These characters mean the same to the routers of Express and Fastify, and to every service. */
const plainPath = satisfying(
  'a path such as /api/billing, of letters, digits and - _ . ~, with no parameter or wildcard',
  (value) =>
    typeof value === 'string' &&
    value.length <= MAX_PATH_LENGTH &&
    /^(?=\/)(\/(?!\.\.?(\/|$))[\w.~-]+)*\/?$/.test(value),
);

/** The items are not repeated in an error, since a module or a guard may hold a secret. */
function items(expects: string, accepts: (item: unknown) => boolean): PropertyDecorator {
  const type: ValueType = listOf(`a list of ${expects}`, accepts);
  return Option(type, { isSecret: true });
}

const isFunction = (item: unknown): boolean => typeof item === 'function';
const isClassOrObject = (item: unknown): boolean => isFunction(item) || isPlainObject(item);

export class ProxyRoute {
  /** Requests for this path, and for all below it, go to the service. As for a controller, it follows any global prefix. */
  @Option(plainPath)
  readonly path!: string;

  @Option(text)
  readonly service!: string;

  /** Takes the place of `path` in the request that the service gets. Default: `/`. */
  @Option(plainPath)
  readonly servicePath?: string;

  /** They run after the app's global guards, also for a WebSocket's handshake. */
  @items('guards', isClassOrObject)
  readonly guards?: readonly (Type<CanActivate> | CanActivate)[];

  /** Applied to the route's handler, such as the `Roles('admin')` or `Public()` that the app's guards look for. */
  @items('decorators', isFunction)
  readonly decorators?: readonly MethodDecorator[];

  /** Whether a lane that the request names is followed. Default: `false`, as the request may come from anyone. */
  @Option(flag)
  readonly lanes?: boolean;
}

export class ServiceProxyOptions {
  @items('routes', isPlainObject)
  readonly routes!: readonly ProxyRoute[];

  /** The modules that provide what the routes' guards inject. */
  @items('modules', isClassOrObject)
  readonly imports?: ModuleMetadata['imports'];
}

/** Gives the routes with the longest path first, which is the order in which they must be tried. */
export function resolveProxyOptions(given: ServiceProxyOptions): ServiceProxyOptions {
  const { routes: listed, imports } = readOptions(ServiceProxyOptions, given, NO_ENVIRONMENT);
  refuseIf(listed === undefined, 'routes must be a list of routes');
  refuseIf(listed.length > MAX_ROUTES, `routes may have at most ${MAX_ROUTES} routes`);
  const paths = new Set<string>();
  const routes = listed.map((entry, index) => {
    const route = readOptions(ProxyRoute, entry, NO_ENVIRONMENT, `routes[${index}].`);
    refuseIf(!route.path || !route.service, `routes[${index}] needs a path and a service`);
    const path = segmentsOf(route.path).join('/');
    refuseIf(paths.has(path), `routes has the path ${quote(route.path)} twice`);
    paths.add(path);
    return route;
  });
  const depthOf = ({ path }: ProxyRoute): number => segmentsOf(path).length;
  return { routes: routes.sort((left, right) => depthOf(right) - depthOf(left)), imports };
}
