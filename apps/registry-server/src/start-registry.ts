import type { Server } from 'node:http';
import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { boundAddress, codeOf, isWildcard, messageOf, urlHost } from '@rookery/support';
import { RegistryEvents } from './monitoring/registry-events.js';
import { Log } from './runtime/log.js';
import { NestLogging } from './runtime/nest-logging.js';
import { RegistryStartError } from './runtime/start-error.js';
import { givenSettings, type RegistrySettings } from './settings/given-settings.js';
import { basePath, type Settings } from './settings/settings.js';
import { standaloneModule } from './standalone.module.js';

const LOOPBACK = '127.0.0.1';

const LISTEN_FAILURES: Readonly<Record<string, string>> = {
  EADDRINUSE: 'the port is taken. Stop what uses it, or set server.port',
  EACCES: 'this user may not use the port. Set server.port',
  EADDRNOTAVAIL: 'this machine does not have that address. Check server.address',
  ENOTFOUND: 'the name does not resolve. Check server.address',
};

export interface RunningRegistry {
  /** The service URL to give to clients, such as `http://127.0.0.1:8761/eureka`. */
  readonly url: string;
  readonly port: number;
  readonly events: RegistryEvents;
  /** Lets the requests under way finish, then stops. */
  readonly close: () => Promise<void>;
}

/** Starts a registry in this process. It reads neither the environment nor any settings file. */
export async function startRegistry(settings: RegistrySettings = {}): Promise<RunningRegistry> {
  const checked = givenSettings(settings);
  return launch(checked, Log.toConsole(checked['logging.level.root']));
}

export async function launch(settings: Settings, log: Log): Promise<RunningRegistry> {
  const app = await NestLogging.withoutNarration(async () => {
    const adapter = new ExpressAdapter();
    adapter.disable('x-powered-by');
    const options = { bodyParser: false, abortOnError: false };
    return listen(await NestFactory.create(standaloneModule(settings, log), adapter, options), settings);
  });

  const { address = LOOPBACK, port = 0 } = boundAddress(app.getHttpServer()) ?? {};
  const url = `http://${isWildcard(address) ? 'localhost' : urlHost(address)}:${port}${basePath(settings)}eureka`;
  log.info(`Listening at ${url}`);
  if (settings['server.address'] === undefined) {
    log.info(
      'Only this machine can connect, as no credentials are set. To open it to others, set server.address',
    );
  }

  let stopped: Promise<void> | undefined;
  return { url, port, events: app.get(RegistryEvents), close: () => (stopped ??= app.close()) };
}

async function listen(app: INestApplication<Server>, settings: Settings): Promise<INestApplication<Server>> {
  const address = settings['server.address'] ?? LOOPBACK;
  const port = settings['server.port'];
  try {
    await app.listen(port, address);
    return app;
  } catch (error) {
    await app.close();
    const code = codeOf(error);
    if (code === undefined) throw error;
    const cause = LISTEN_FAILURES[code] ?? messageOf(error);
    throw new RegistryStartError(`Cannot listen on ${urlHost(address)}:${port}: ${cause}`);
  }
}
