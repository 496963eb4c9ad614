import { program } from './processes.js';
import { type Properties, type Server, startRookery } from './servers.js';

export interface ProbedServer extends Server {
  /** Its heap and buffers, after a collection. */
  readonly heldBytes: () => Promise<number>;
}

export async function startProbed(
  properties: Properties,
  nodeFlags: readonly string[] = [],
): Promise<ProbedServer> {
  const server = await startRookery(properties, [
    ...nodeFlags,
    '--expose-gc',
    '--import',
    program('heap-probe'),
  ]);
  const heldBytes = async (): Promise<number> => {
    const held = server.prints(/holds (\d+) bytes/);
    server.child.kill('SIGUSR2');
    return Number(await held);
  };
  return { ...server, heldBytes };
}
