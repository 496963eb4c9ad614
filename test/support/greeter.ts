import { Controller, Get, Req } from '@nestjs/common';
import type { DiscoveryOptions } from '../../libs/discovery/src/index.js';
import { startService } from './nest-apps.js';

@Controller()
export class Greeter {
  @Get('hello')
  hello(@Req() request: { socket: { localPort: number } }) {
    return `Hello from Nest on ${request.socket.localPort}`;
  }
}

/** A Nest app with discovery, whose `/hello` tells its copies apart. */
export function startGreeter(url: string, appName: string, options: DiscoveryOptions = {}) {
  return startService(url, appName, options, { controllers: [Greeter] });
}
