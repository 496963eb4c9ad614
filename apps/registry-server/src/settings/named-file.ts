import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { codeOf } from '@rookery/support';
import { Jar } from './jar.js';
import { RegistryStartError } from './start-error.js';

/** Reads the file that the setting `key` names, as a path or as a `file:` or `jar:file:` location. */
export function readNamedFile(key: string, location: string): Buffer {
  if (location.startsWith('classpath:')) {
    throw new RegistryStartError(
      `${key} is on Java's class path. Copy the file out of the jar, and give its path`,
    );
  }
  const [, jar, entry = ''] = /^jar:file:(.*)![\\/](.*)$/s.exec(location) ?? [];
  if (jar !== undefined) {
    const bytes = new Jar(jar).read(entry.replaceAll('\\', '/'));
    if (!bytes) throw new RegistryStartError(`${key} names a file that is not in the jar`);
    return bytes;
  }
  try {
    return readFileSync(pathOfNamedFile(location));
  } catch (error) {
    // The value is not shown, because it may be the secret itself, written under the wrong key.
    throw new RegistryStartError(`${key} names a file that cannot be read (${codeOf(error)})`);
  }
}

export function pathOfNamedFile(location: string): string {
  return location.startsWith('file://') ? fileURLToPath(location) : location.replace(/^file:/, '');
}
