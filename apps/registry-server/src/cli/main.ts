#!/usr/bin/env node
import { createRequire } from 'node:module';
import { Command } from 'commander';
import { RegistryStartError } from '../runtime/start-error.js';

const { version } = createRequire(import.meta.url)('nestjs-rookery/package.json') as { version: string };

const program = new Command('rookery')
  .description("A service registry that speaks Netflix Eureka's protocol")
  .version(version);

program
  .command('serve')
  .description('run a registry node')
  .argument('[settings...]', 'settings as flags, such as --server.port=8762')
  .allowUnknownOption()
  // Loaded on demand: no other command needs Nest.
  .action(async (args: string[]) => (await import('./serve.js')).serve(args));

try {
  await program.parseAsync();
} catch (error) {
  if (!(error instanceof RegistryStartError)) throw error;
  console.error(`rookery: ${error.message}`);
  process.exitCode = 1;
}
