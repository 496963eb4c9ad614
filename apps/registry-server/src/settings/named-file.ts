import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { codeOf, quote } from '@rookery/support';
import { RegistryStartError } from '../runtime/start-error.js';

/** The contents of the file that the setting `key` names, as a path or as one of Spring's `file:` locations. */
export function readNamedFile(key: string, location: string): Buffer {
  if (location.startsWith('classpath:')) {
    throw new RegistryStartError(
      `${key} is on Java's class path. Copy the file out of the jar, and give its path`,
    );
  }
  try {
    return readFileSync(
      location.startsWith('file://') ? fileURLToPath(location) : location.replace(/^file:/, ''),
    );
  } catch (error) {
    // What has no slash or dot is likelier a secret under the wrong key than a path.
    const shown = /[/\\.]/.test(location) && !location.includes('\n') ? quote(location) : 'a file';
    throw new RegistryStartError(`${key} names ${shown}, which cannot be read (${codeOf(error)})`);
  }
}
