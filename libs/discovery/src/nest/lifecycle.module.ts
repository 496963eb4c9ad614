import { Module } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { AppLifecycle } from './app-lifecycle.js';
import { stopFirst } from './nest-internals.js';

/** This module stops first, so the instance has left before another module's `onModuleDestroy` closes a database. */
@Module({ providers: [AppLifecycle] })
export class LifecycleModule {
  constructor(modules: ModulesContainer) {
    stopFirst(modules, LifecycleModule);
  }
}
