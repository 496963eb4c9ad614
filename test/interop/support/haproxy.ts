import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { startProgram } from '../../support/processes.js';
import { requireCommand } from './peers.js';

export async function startHaproxy(configuration: string) {
  requireCommand('haproxy', 'HAProxy (Debian: haproxy)');
  const file = join(await temporaryFolder(), 'haproxy.cfg');
  await writeFile(file, configuration);
  return startProgram('haproxy', ['-db', '-f', file]);
}
