import { mkdirSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from './cleanup.js';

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

/** Keeps a token in a file, and replaces it halfway through its life until the test ends or `pause` is called. */
export async function aRenewedTokenFile(issue: (exp: number) => Promise<string>, lifeSeconds: number) {
  const next = () => issue(Date.now() / 1000 + lifeSeconds);
  const { path, replace } = await aTokenFile(await next());
  let isPaused = false;
  const renew = async () => {
    const token = await next();
    if (!isPaused) replace(token);
  };
  const timer = setInterval(() => void renew(), lifeSeconds * 500);
  const pause = () => void (isPaused = true);
  onCleanup(() => (pause(), clearInterval(timer)));
  return { path, pause, resume: () => ((isPaused = false), renew()) };
}
