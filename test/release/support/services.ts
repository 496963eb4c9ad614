import type { Program } from '../../support/processes.js';
import { Wire } from '../../support/wire.js';
import type { Build } from './builds.js';

/** A program that is a Nest app, once it listens. `ask` takes one of its routes. */
export async function serving(program: Program) {
  const [, uri = ''] = await program.printed(/Serving at (\S+)\s/, 40_000);
  return Object.assign(program, { uri, ask: (action: string) => new Wire(uri).json(`/${action}`) });
}

/** `programs/service.js`, with these options. */
export async function startApp(build: Build, options: object, env?: Record<string, string>) {
  return serving(await build.startProgram('service.js', { drainMs: 0, ...options }, env));
}

export type App = Awaited<ReturnType<typeof serving>>;
