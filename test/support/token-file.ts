import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup.js';

/** A token in a file that is replaced as a kubelet does it, by swapping a link to the file's folder. */
export async function aTokenFile(first: string) {
  const folder = await temporaryFolder();
  let version = 0;
  const replace = (token: string) => {
    const name = `..${++version}`;
    mkdirSync(join(folder, name));
    writeFileSync(join(folder, name, 'token'), token);
    symlinkSync(name, join(folder, '..next'));
    renameSync(join(folder, '..next'), join(folder, '..data'));
  };
  replace(first);
  const path = join(folder, 'token');
  symlinkSync('..data/token', path);
  return { path, replace };
}
