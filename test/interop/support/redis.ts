import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { freePort, run, startProgram } from '../../support/processes.js';
import { requireCommand } from './peers.js';

/** A real Redis on loopback that keeps nothing on disk. */
export async function startRedis(args: string[] = [], samePort?: number) {
  requireCommand('redis-server', 'Redis (Debian: redis-server)');
  const port = samePort ?? (await freePort());
  const common = [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--save',
    '',
    '--repl-diskless-sync-delay',
    '0',
  ];
  const program = startProgram('redis-server', [...common, ...args], { cwd: await temporaryFolder() });
  await program.printed(/Ready to accept connections/);
  const cli = async (...command: string[]) =>
    (await run('redis-cli', ['-h', '127.0.0.1', '-p', `${port}`, ...command])).trim();
  return Object.assign(program, { port, url: `redis://127.0.0.1:${port}`, cli });
}

/** One sentinel that decides alone, and soon. */
export async function startSentinel(masterPort: number) {
  requireCommand('redis-sentinel', 'Redis Sentinel (Debian: redis-sentinel)');
  const [cwd, port] = [await temporaryFolder(), await freePort()];
  const lines = [
    'bind 127.0.0.1',
    `port ${port}`,
    'requirepass watchword',
    `sentinel monitor main 127.0.0.1 ${masterPort} 1`,
    'sentinel down-after-milliseconds main 1000',
  ];
  await writeFile(join(cwd, 'sentinel.conf'), lines.join('\n'));
  return Object.assign(startProgram('redis-sentinel', ['sentinel.conf'], { cwd }), { port });
}
