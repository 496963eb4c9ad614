import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';
import { freePort } from './processes.js';
import { aRegistry } from './registry.js';

/** A registry whose data folder cannot be made, since a file is in its way. */
export async function aRegistryWithNoDisk() {
  const file = join(await temporaryFolder(), 'a-file');
  await writeFile(file, '');
  return aRegistry({ 'rookery.data-dir': join(file, 'data'), 'server.port': await freePort() });
}
