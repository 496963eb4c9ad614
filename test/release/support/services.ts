import { Wire } from '../../support/wire.js';
import type { Build } from './builds.js';

/** A Nest app in a process of its own. `ask` takes one of the actions in `programs/service.js`. */
export async function startApp(build: Build, options: object, env?: Record<string, string>) {
  const program = await build.startProgram('service.js', { drainMs: 0, ...options }, env);
  const [, uri = ''] = await program.printed(/Serving at (\S+)\s/, 40_000);
  return Object.assign(program, { uri, ask: (action: string) => new Wire(uri).json(`/${action}`) });
}

export type App = Awaited<ReturnType<typeof startApp>>;
