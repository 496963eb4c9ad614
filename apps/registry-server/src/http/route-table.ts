import { Injectable, type OnModuleInit, RequestMethod, type Type } from '@nestjs/common';
import { METHOD_METADATA, PATH_METADATA } from '@nestjs/common/constants.js';
import { DiscoveryService, MetadataScanner, Reflector } from '@nestjs/core';
import { isAllowed } from '../access/access-rules.js';
import { Principal } from '../access/principal.js';
import { HttpError } from '../common/http-error.js';
import type { Call, PathParams } from './call.js';
import { splitPath } from './paths.js';
import { Route, type RouteOptions } from './route.js';

type Handler = (call: Call) => void | Promise<void>;

export interface DeclaredRoute extends RouteOptions {
  readonly method: string;
  /** Segments that begin with a colon are parameters. */
  readonly path: string;
  readonly handler: Handler;
}

interface Pattern {
  readonly route: DeclaredRoute;
  /** The path's segments, with `undefined` for each parameter. */
  readonly literals: readonly (string | undefined)[];
  /** The index of each parameter among the segments, or -1 if the path does not have it. */
  readonly places: Readonly<Record<keyof PathParams, number>>;
}

export interface RouteMatch {
  readonly route: DeclaredRoute;
  readonly params: PathParams;
  readonly segments: readonly string[];
}

/** Every route that a controller declares. A request that matches none reaches no handler. The first match wins. */
@Injectable()
export class RouteTable implements OnModuleInit {
  private readonly byMethod = new Map<string | undefined, Pattern[]>();
  private patterns: readonly Pattern[] = [];

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly scanner: MetadataScanner,
    private readonly reflector: Reflector,
  ) {}

  get routes(): DeclaredRoute[] {
    return this.patterns.map(({ route }) => route);
  }

  onModuleInit(): void {
    this.patterns = this.discovery
      .getControllers()
      .flatMap(({ instance }) => this.routesOf(instance))
      .map(patternOf);
    for (const pattern of this.patterns) {
      const { method } = pattern.route;
      this.byMethod.set(method, [...(this.byMethod.get(method) ?? []), pattern]);
    }
  }

  /** Throws a 404 if no route has the path, and a 405 if only routes with other methods do. */
  match(method: string | undefined, segments: readonly string[]): RouteMatch {
    const pattern = this.byMethod
      .get(method === 'HEAD' ? 'GET' : method)
      ?.find((candidate) => fits(candidate, segments));
    if (!pattern) {
      const allowed = this.methodsAt(segments);
      throw allowed.length > 0 ? new HttpError(405, '', { allow: allowed.join(', ') }) : new HttpError(404);
    }
    const { route, places } = pattern;
    const at = (place: number): string => (place < 0 ? '' : (segments[place] ?? ''));
    const params = { app: at(places.app).toUpperCase(), id: at(places.id), name: at(places.name) };
    return { route, segments, params };
  }

  methodsAt(segments: readonly string[]): string[] {
    return [
      ...new Set(this.patterns.filter((pattern) => fits(pattern, segments)).map(({ route }) => route.method)),
    ];
  }

  mayUse(principal: Principal, routeName: string, app: string = ''): boolean {
    const route = this.routes.find(({ name }) => name === routeName);
    if (!route) throw new Error(`No route is named ${routeName}`);
    return isAllowed(principal, route.access, app);
  }

  private routesOf(controller: Record<string, Handler>): DeclaredRoute[] {
    const { reflector } = this;
    const type = controller.constructor as Type;
    return this.scanner.getAllMethodNames(type.prototype).flatMap((key) => {
      const handler = controller[key];
      const path = handler && reflector.get<string | undefined>(PATH_METADATA, handler);
      if (!handler || path === undefined) return [];
      const options: RouteOptions | undefined = reflector.get(Route, handler);
      if (!options) throw new Error(`${type.name}.${key} needs @Route(), which gives its access rule`);
      return {
        ...options,
        method: RequestMethod[reflector.get<RequestMethod>(METHOD_METADATA, handler)],
        path: splitPath(`${reflector.get<string>(PATH_METADATA, type)}/${path}`).join('/'),
        handler: handler.bind(controller),
      };
    });
  }
}

function patternOf(route: DeclaredRoute): Pattern {
  const segments = splitPath(route.path);
  return {
    route,
    literals: segments.map((segment) => (segment.startsWith(':') ? undefined : segment)),
    places: { app: segments.indexOf(':app'), id: segments.indexOf(':id'), name: segments.indexOf(':name') },
  };
}

function fits({ literals }: Pattern, segments: readonly string[]): boolean {
  return (
    literals.length === segments.length &&
    literals.every((literal, index) => literal === undefined || literal === segments[index])
  );
}
