import { type DynamicModule, type INestApplicationContext, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryModule, type DiscoveryOptions } from 'nestjs-rookery';

/** An app that only resolves and calls. */
export function startCaller(
  url: string,
  options: DiscoveryOptions = {},
  imports: DynamicModule[] = [],
): Promise<INestApplicationContext> {
  return startCallerOn({ serviceUrls: [url], ...options }, imports);
}

/** `options` say where the registry is. */
export function startCallerOn(
  options: DiscoveryOptions,
  imports: DynamicModule[] = [],
): Promise<INestApplicationContext> {
  @Module({ imports: [DiscoveryModule.forRoot({ register: false, ...options }), ...imports] })
  class CallerModule {}
  return NestFactory.createApplicationContext(CallerModule, { logger: ['error'] });
}
