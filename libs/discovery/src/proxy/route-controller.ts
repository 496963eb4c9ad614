import {
  All,
  applyDecorators,
  Controller,
  Req,
  Res,
  type Type,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { BalancedProxy } from './balanced-proxy.js';
import { Proxied } from './proxied.decorator.js';
import type { ProxyRoute } from './proxy-options.js';
import { isWithin, segmentsOf } from './request-path.js';
import type { PlatformRequest, PlatformResponse } from './service-proxy.js';

/** A route is an ordinary controller, so that the app's middleware, guards, interceptors and filters all apply to it. */
export function controllerFor(route: ProxyRoute, routes: readonly ProxyRoute[]): Type {
  const { path, service, servicePath, lanes, guards = [], decorators = [] } = route;
  const target = { service, prefix: path, servicePath, lanes };
  const own = segmentsOf(path);
  const longerRoutes = routes
    .map((other) => segmentsOf(other.path))
    .filter((other) => other.length > own.length && isWithin(other, own))
    .map((other) => other.slice(own.length));

  @Controller({ path, version: VERSION_NEUTRAL })
  class ProxyController {
    constructor(private readonly proxy: BalancedProxy) {}

    @All(['/', '*rest'])
    @Proxied()
    @applyDecorators(UseGuards(...guards), ...decorators)
    forward(@Req() request: PlatformRequest, @Res() response: PlatformResponse): Promise<void> {
      return this.proxy.forward(request, response, target, longerRoutes);
    }
  }
  return ProxyController;
}
