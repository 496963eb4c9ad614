import type { Server } from 'node:net';
import { Server as TlsServer } from 'node:tls';
import type { ApplicationConfig } from '@nestjs/core';
import { boundAddress } from '@rookery/support';
import type { Listener } from '../provider.js';

/** `server` is absent in a worker or a microservice. */
export function describeListener(server: Server | undefined, config: ApplicationConfig): Listener {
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
