// Serves the modules of the recipes that the arguments name. Each line on standard input runs their scheduled jobs.
import { createInterface } from 'node:readline';
import { Module, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { SchedulerRegistry } from '@nestjs/schedule';
import { DiscoveryModule } from 'nestjs-rookery';

const recipes: Record<string, Type>[] = await Promise.all(
  process.argv.slice(2).map((name) => import(`./${name}.js`)),
);

@Module({ imports: [DiscoveryModule.forRoot(), ...recipes.flatMap((recipe) => Object.values(recipe))] })
class HostModule {}

const app = await NestFactory.create(HostModule);
await app.listen(0, '127.0.0.1');
createInterface(process.stdin).on('line', () => {
  for (const job of app.get(SchedulerRegistry).getCronJobs().values()) void job.fireOnTick();
});
console.log('Serving at', await app.getUrl());
