// Body parsers run, and Node decides on an upgrade, before a request has been routed. So for each of Express and
// Fastify, this finds out early whether a request is bound for a handler that has `@Proxied()`.
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpRequest } from '../nest/http/subscriptions.js';
import { aroundEachRequest } from '../nest/nest-internals.js';
import { hideBody, revealBody } from './hidden-body.js';
import { connectionOptions, dropConnectionOptions } from './hop-by-hop.js';
import { isProxied } from './proxied.decorator.js';
import { pathOf, segmentsOf } from './request-path.js';
import { hasBody } from './upload.js';

const VERBS = ['all', 'get', 'head', 'post', 'put', 'patch', 'delete', 'options'] as const;

type Register = (path: string, ...handlers: unknown[]) => unknown;
export type IsForProxy = (request: HttpRequest) => boolean;

interface ExpressLayer {
  readonly route?: { readonly stack: readonly { readonly method?: string; readonly handle: unknown }[] };
  match(path: string): boolean;
}

type FastifyHook = (request: { raw: HttpRequest }, reply: unknown, done: () => void) => void;

interface FastifyRoute {
  readonly url: string;
  onRequest?: FastifyHook | FastifyHook[];
  preValidation?: FastifyHook | FastifyHook[];
}

/** Must be called before Nest adds the app's routes to the adapter. */
export function followProxiedRoutes(adapter: AbstractHttpAdapter): IsForProxy {
  return adapter.getType() === 'fastify' ? onFastify(adapter) : onExpress(adapter);
}

/** Has `add` add each proxied handler, in the adapter's place. */
function onProxiedHandler(
  adapter: AbstractHttpAdapter,
  add: (register: Register, path: string, handler: unknown) => unknown,
): void {
  for (const verb of VERBS) {
    const register = adapter[verb].bind(adapter) as Register;
    const intercept: Register = (path, ...handlers) =>
      isProxied(handlers[0]) ? add(register, path, handlers[0]) : register(path, ...handlers);
    Object.assign(adapter, { [verb]: intercept });
  }
}

function onExpress(adapter: AbstractHttpAdapter): IsForProxy {
  const reveal = (request: HttpRequest, _response: unknown, next: () => void): void => {
    revealBody(request);
    next();
  };
  onProxiedHandler(adapter, (register, path, handler) => register(path, reveal, handler));

  const isForProxy: IsForProxy = (request) => {
    const { stack } = adapter.getInstance<{ router: { stack: readonly ExpressLayer[] } }>().router;
    const [path, method] = [pathOf(request.url ?? '/'), request.method?.toLowerCase()];
    try {
      for (const layer of stack) {
        const first =
          layer.route && layer.match(path) && layer.route.stack.find((step) => step.method === method);
        if (first) return first.handle === reveal;
      }
    } catch {
      // The path cannot be decoded, which Express will answer with 400.
    }
    return false;
  };
  aroundEachRequest(
    adapter,
    'The proxy cannot forward bodies that the app parses.',
    (request, _response, proceed) => {
      const needsCare = hasBody(request) || connectionOptions(request.headers.connection).length > 0;
      if (needsCare && isForProxy(request)) prepare(request);
      return proceed();
    },
  );
  return isForProxy;
}

function onFastify(adapter: AbstractHttpAdapter): IsForProxy {
  const patterns: RegExp[] = [];
  let isAddingProxied = false;
  onProxiedHandler(adapter, (register, path, handler) => {
    isAddingProxied = true;
    try {
      // Express wants a name for a wildcard, and Fastify refuses one.
      return register(path.replace(/\*\w+$/, '*'), handler);
    } finally {
      isAddingProxied = false;
    }
  });

  const hook =
    (step: (request: HttpRequest) => void): FastifyHook =>
    ({ raw }, _reply, done) => {
      step(raw);
      done();
    };
  const fastify = adapter.getInstance<{
    addHook(name: 'onRoute', listener: (route: FastifyRoute) => void): void;
  }>();
  fastify.addHook('onRoute', (route) => {
    if (!isAddingProxied) return;
    patterns.push(patternOf(route.url));
    route.onRequest = [hook(prepare), route.onRequest ?? []].flat();
    route.preValidation = [hook(revealBody), route.preValidation ?? []].flat();
  });
  // Fastify cannot be asked where a request would go. Its router decodes a path, and may ignore case and extra slashes.
  return (request) => {
    const path = pathOf(request.url ?? '/');
    const plain = `/${segmentsOf(path).join('/')}`;
    return [path, plain, `${plain}/`].some((spelling) => patterns.some((pattern) => pattern.test(spelling)));
  };
}

function prepare(request: HttpRequest): void {
  dropConnectionOptions(request.headers);
  hideBody(request);
}

function patternOf(fastifyUrl: string): RegExp {
  const source = fastifyUrl.replace(/:[^/]+|[^\w/]/g, (part) => {
    if (part === '*') return '.*';
    return part.length > 1 ? '[^/]+' : `\\${part}`;
  });
  return new RegExp(`^${source}$`, 'i');
}
