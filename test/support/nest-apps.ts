import { type LoggerService, Module, type ModuleMetadata, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  DiscoveryClient,
  DiscoveryModule,
  type DiscoveryOptions,
  ServiceRegistry,
} from '../../libs/discovery/src/index.js';
import { onCleanup } from './cleanup.js';

export function moduleOf(metadata: ModuleMetadata, ...decorators: ClassDecorator[]): Type {
  class AppModule {}
  for (const decorator of [Module(metadata), ...decorators]) decorator(AppModule);
  return AppModule;
}

/** A logger that keeps its lines, each as "level: message". */
export function recordingLogger(): LoggerService & { lines: string[] } {
  const lines: string[] = [];
  const level = (name: string) => (message: unknown) => void lines.push(`${name}: ${String(message)}`);
  return { lines, log: level('log'), warn: level('warn'), error: level('error') };
}

/** A Nest app that does not listen yet, closed when the test ends. */
export async function createApp(root: Type, options: object = {}) {
  const logger = recordingLogger();
  const app = await NestFactory.create(root, {
    logger,
    abortOnError: false,
    forceCloseConnections: true,
    ...options,
  });
  onCleanup(() => app.close());
  return { app, logs: logger.lines };
}

/** A Nest app on a free loopback port. */
export async function startApp(root: Type) {
  const { app, logs } = await createApp(root);
  await app.listen(0, '127.0.0.1');
  return {
    app,
    logs,
    port: app.getHttpServer().address().port as number,
    discovery: app.get(DiscoveryClient),
    registration: app.get(ServiceRegistry),
  };
}

/** A Nest app with discovery, on intervals short enough for a test. */
export function startService(
  url: string,
  appName: string,
  options: DiscoveryOptions = {},
  metadata: ModuleMetadata = {},
) {
  const discovery = DiscoveryModule.forRoot({
    serviceUrls: [url],
    fetchIntervalMs: 50,
    drainMs: 0,
    ...options,
    instance: { appName, renewalSeconds: 1, leaseSeconds: 30, ...options.instance },
  });
  return startApp(moduleOf({ ...metadata, imports: [discovery, ...(metadata.imports ?? [])] }));
}
