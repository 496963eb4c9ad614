import { mkdir, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { zipSync } from 'fflate';
import { loadSettings } from '../../apps/registry-server/src/cli/load-settings.js';
import { temporaryFolder } from './cleanup.js';

export type Files = Record<string, string | Buffer>;

/** `load` takes a file of this name for the server's jar. */
export const JAR = 'eureka.jar';

export const port = (number: number | string) => `server.port: ${number}\n`;

export async function writeFiles(folder: string, files: Files) {
  for (const [name, content] of Object.entries(files)) {
    await mkdir(dirname(join(folder, name)), { recursive: true });
    await writeFile(join(folder, name), content);
  }
}

export async function folderWith(files: Files) {
  const folder = await temporaryFolder();
  await writeFiles(folder, files);
  return folder;
}

/** A Spring Boot jar with these resources. `libraries` are such as `spring-boot-2.3.12.RELEASE`. */
export function aJar(resources: Files, libraries: string[] = [], classFolder = 'BOOT-INF/classes/') {
  const entries = [
    ...Object.entries(resources).map(([name, content]) => [classFolder + name, Buffer.from(content)]),
    ...libraries.map((name) => [`BOOT-INF/lib/${name}.jar`, Buffer.alloc(0)]),
  ];
  return Buffer.from(zipSync(Object.fromEntries(entries)));
}

export async function load(files: Files, args: string[] = [], environment = {}) {
  const folder = await folderWith(files);
  return loadSettings(args, environment, folder, { jar: JAR in files ? join(folder, JAR) : undefined });
}

export async function portOf(...given: Parameters<typeof load>) {
  return (await load(...given)).settings['server.port'];
}
