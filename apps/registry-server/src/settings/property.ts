import { codeOf, messageOf } from '@rookery/support';
import { RegistryStartError } from './start-error.js';

export const COMMAND_LINE = 'the command line';
export const ENVIRONMENT = 'the environment';

/** One setting as somebody wrote it. An item of a list has its index in its key: `name[0]`. */
export interface Property {
  readonly key: string;
  readonly value: string;
  /** Where the property was written, such as `the environment` or `application.yml:12`. */
  readonly origin: string;
  /** The property is a flag that came with no value, which stands for `true`. */
  readonly isBare?: boolean;
  /** The value is taken as it is, even if a part of it looks like a placeholder. */
  readonly isLiteral?: boolean;
  /** The property is an item of a list that has an @, so it may be a piece of a password that has a comma. */
  readonly mayBeSecret?: boolean;
  /** Why the value cannot be used. This becomes a problem only if something asks for the value. */
  readonly flaw?: string;
}

/** The flags, the environment, or one document of a file. A later property outranks an earlier one. */
export type Source = readonly Property[];

export function problemAt(origin: string, problem: string): RegistryStartError {
  return new RegistryStartError(`${origin}: ${problem}`);
}

export function unreadable(name: string, error: unknown): RegistryStartError {
  return problemAt(name, `cannot be read (${codeOf(error) ?? messageOf(error)})`);
}

/** Turns a failure of the file system into a problem that calls the file `name`. */
export function readOrReport<Result>(name: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    throw unreadable(name, error);
  }
}

/** Spring Cloud's and Jasypt's libraries decrypt values with these marks. */
export function refuseIfEncrypted(name: string, { value, origin }: Property): void {
  if (/^\{cipher\}|^ENC\(.*\)$/.test(value))
    throw problemAt(origin, `${name} is encrypted, and Rookery cannot decrypt it`);
}
