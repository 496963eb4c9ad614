import { codeOf, messageOf } from '@rookery/support';
import { RegistryStartError } from './start-error.js';

export const COMMAND_LINE = 'the command line';
export const ENVIRONMENT = 'the environment';

/** One setting as somebody wrote it. An item of a list has its index in its key: `name[0]`. */
export interface Property {
  readonly key: string;
  readonly value: string;
  /** Where it was written, such as `the environment` or `application.yml:12`. */
  readonly origin: string;
  /** A flag that came with no value, which stands for `true`. */
  readonly isBare?: boolean;
  /** It has no placeholders, whatever it looks like. */
  readonly isLiteral?: boolean;
  /** It is an item of a list that has an @, so it may be a piece of a password that has a comma. */
  readonly mayBeSecret?: boolean;
  /** Why its value cannot be had. That matters only if the value is wanted. */
  readonly flaw?: string;
}

/** The flags, the environment, or one document of a file. A later property outranks an earlier. */
export type Source = readonly Property[];

export function problemAt(origin: string, problem: string): RegistryStartError {
  return new RegistryStartError(`${origin}: ${problem}`);
}

/** Turns a failure of the file system into a problem that calls the file `name`. */
export function readOrReport<Result>(name: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw problemAt(name, `cannot be read (${codeOf(error) ?? messageOf(error)})`);
  }
}

/** Spring Cloud's and Jasypt's libraries decrypt values with these marks. */
export function refuseIfEncrypted(name: string, { value, origin }: Property): void {
  if (/^\{cipher\}|^ENC\(.*\)$/.test(value))
    throw problemAt(origin, `${name} is encrypted, and Rookery cannot decrypt it`);
}
