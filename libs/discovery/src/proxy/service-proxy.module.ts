import type { Server } from 'node:http';
import { type DynamicModule, Module, type NestModule } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost } from '@nestjs/core';
import { Caller } from '../calls/caller.js';
import { HttpCaller } from '../http/http-caller.js';
import { onAdapterCall } from '../nest/nest-internals.js';
import { DiscoveryOptionsError } from '../options/options-error.js';
import { BalancedProxy } from './balanced-proxy.js';
import { ClaimedPaths } from './claimed-paths.js';
import { useExpressPrototypes } from './express-prototypes.js';
import { connectionOptions, dropConnectionOptions } from './hop-by-hop.js';
import { onEachParsed } from './incoming-requests.js';
import { followProxiedRoutes } from './proxied-routes.js';
import { resolveProxyOptions, type ServiceProxyOptions } from './proxy-options.js';
import { controllerFor } from './route-controller.js';
import { ServiceProxy } from './service-proxy.js';
import { WebSockets } from './web-sockets.js';

function createProxy(
  config: ApplicationConfig,
  webSockets: WebSockets,
  http?: HttpCaller,
  caller?: Caller,
): BalancedProxy {
  if (!http || !caller)
    throw new DiscoveryOptionsError('ServiceProxyModule needs DiscoveryModule.forRoot() in the app');
  return new BalancedProxy(http, caller, config, webSockets);
}

/** The one proxy of an app, however many of its modules import `ServiceProxyModule`. */
@Module({
  providers: [
    ClaimedPaths,
    WebSockets,
    {
      provide: BalancedProxy,
      useFactory: createProxy,
      inject: [
        ApplicationConfig,
        WebSockets,
        ...[HttpCaller, Caller].map((token) => ({ token, optional: true })),
      ],
    },
    { provide: ServiceProxy, useExisting: BalancedProxy },
  ],
  exports: [BalancedProxy, ClaimedPaths, ServiceProxy],
})
class ProxyCoreModule implements NestModule {
  constructor(
    private readonly host: HttpAdapterHost,
    private readonly webSockets: WebSockets,
  ) {}

  /** Nest calls this once the app has its server, and before it has routes. */
  configure(): void {
    const adapter = this.host.httpAdapter;
    const server = adapter.getHttpServer() as Server;
    const isForProxy = followProxiedRoutes(adapter);
    const [sortUpgrade, choosePrototypes] = [
      this.webSockets.follow(server, isForProxy),
      useExpressPrototypes(server, adapter),
    ];
    onEachParsed(server, (request) => {
      choosePrototypes?.(request, isForProxy(request));
      // On Fastify, the app's middleware runs before any hook of a route.
      if (connectionOptions(request.headers.connection).length > 0 && isForProxy(request))
        dropConnectionOptions(request.headers);
      sortUpgrade(request);
    });
    onAdapterCall(adapter, 'close', () => this.webSockets.closeAll());
  }
}

/** Makes the app a gateway. Imported as it is, the module has no routes, and only provides `ServiceProxy`. */
@Module({ imports: [ProxyCoreModule], exports: [ProxyCoreModule] })
export class ServiceProxyModule {
  static forRoot(options: ServiceProxyOptions): DynamicModule {
    const { routes, imports } = resolveProxyOptions(options);
    return {
      module: ServiceProxyModule,
      imports,
      providers: [
        {
          provide: Symbol('claim'),
          useFactory: (paths: ClaimedPaths) => paths.claim(routes),
          inject: [ClaimedPaths],
        },
      ],
      controllers: routes.map((route) => controllerFor(route, routes)),
    };
  }
}
