import type { Server } from 'node:http';
import type { DynamicModule, INestApplication, NestApplicationOptions } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ReplyAdapter } from './http/reply-adapter.js';

export type RegistryApp = INestApplication<Server>;

/** Creates the registry's own Nest app, which it has even when it is embedded in another app. */
export function createApp(
  root: DynamicModule,
  httpsOptions?: NestApplicationOptions['httpsOptions'],
): Promise<RegistryApp> {
  // NestFactory stores these options on itself, where they would replace those of an app that is starting.
  const factory = Object.create(NestFactory) as typeof NestFactory;
  return factory.create<RegistryApp>(root, new ReplyAdapter(), {
    bodyParser: false,
    abortOnError: false,
    // The whole process shares one buffer of log lines, and the host app decides when to flush it.
    autoFlushLogs: false,
    httpsOptions,
  });
}
