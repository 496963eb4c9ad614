#!/usr/bin/env node
import { runProgram } from './program.js';

// A reader that stops early, such as `head`, is not an error. `serve` and `rollout` go on without their reader.
if (!['serve', 'rollout'].includes(process.argv[2] ?? '')) process.stdout.on('error', () => process.exit());

// A top-level `await` would keep the bundler from merging its small chunks.
void runProgram(process.argv.slice(2)).then((code) => (process.exitCode ??= code));
