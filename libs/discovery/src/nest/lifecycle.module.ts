import { Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AppLifecycle } from './app-lifecycle.js';

/**
 * Nest starts the modules farthest from the root first, and stops them last; global ones count as
 * farthest of all. This one claims to be nearer than the root. So it starts after every other, and
 * the instance has left the registry before any other module's `onModuleDestroy` closes a database.
 */
@Module({ providers: [AppLifecycle] })
export class LifecycleModule {
  constructor(modules: ModulesContainer) {
    for (const module of modules.values()) {
      if (module.metatype === LifecycleModule) module.distance = -1;
    }
  }
}
