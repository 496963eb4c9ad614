import { existsSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { quote } from '@rookery/support';
import { RegistryStartError } from '../settings/start-error.js';

export interface ServerFiles {
  /** The arguments that are settings. */
  readonly flags: readonly string[];
  readonly jar: string | undefined;
}

/**
 * Takes the folder or the jar from the first or the last argument. A folder becomes the working folder,
 * so that every relative path means what it meant to the server that ran there.
 */
export function enterServerFiles(args: readonly string[]): ServerFiles {
  const index = indexOfPath(args);
  const path = args[index];
  if (path === undefined) return { flags: args, jar: undefined };
  const flags = args.toSpliced(index, 1);
  if (!existsSync(path)) {
    throw new RegistryStartError(
      `${quote(path.replace(/\/\/.*@/s, '//…@'))} is not a flag, and there is no such folder or jar. Write settings as --server.port=8762`,
    );
  }
  if (!statSync(path).isDirectory()) return { flags, jar: resolve(path) };
  process.chdir(path);
  return { flags, jar: undefined };
}

function indexOfPath(args: readonly string[]): number {
  if (/^[^-][^=]*$/.test(args[0] ?? '')) return 0;
  const [before = '', last = ''] = args.slice(-2);
  return before.includes('=') && !last.startsWith('-') && existsSync(last) ? args.length - 1 : -1;
}
