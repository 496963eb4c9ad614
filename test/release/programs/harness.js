// What the programs share. Each runs unchanged on every release and on today's build.
import { readFileSync, writeFileSync } from 'node:fs';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

export const input = JSON.parse(readFileSync('input.json', 'utf8'));

export function report(value) {
  writeFileSync('report.json', JSON.stringify(value));
}

export function createApp(imports, providers = []) {
  class AppModule {}
  Module({ imports, providers })(AppModule);
  return NestFactory.create(AppModule, { logger: false, abortOnError: false });
}
