// The kinds of value that the server's settings and the client's options take.
import { isIP } from 'node:net';

/** The longest delay that Node's timers take. */
export const MAX_TIMER_MS = 2 ** 31 - 1;

const WHOLE_NUMBER = /^([+-]?\d+(_\d+)*(\.0+)?|0x[\da-f]+)$/i;

export interface ValueType {
  /** Completes "It must be …". */
  readonly expects: string;
  readonly accepts: (value: unknown) => boolean;
  /** Turns what was written into a value. Text that does not fit is left as it is, for `accepts` to refuse. */
  readonly parse: (text: string) => unknown;
}

export function wholeNumber(min: number, max: number = MAX_TIMER_MS): ValueType {
  return {
    expects: `a whole number from ${min} to ${max}`,
    accepts: (value) => Number.isInteger(value) && isBetween(value, min, max),
    parse: (text) => (WHOLE_NUMBER.test(unquoted(text)) ? Number(unquoted(text).replaceAll('_', '')) : text),
  };
}

export const fraction: ValueType = {
  expects: 'a number from 0 to 1',
  accepts: (value) => isBetween(value, 0, 1),
  parse: (text) => (/^\d*\.?\d+$/.test(unquoted(text)) ? Number(unquoted(text)) : text),
};

/** Takes the words that Spring takes. */
export const flag: ValueType = {
  expects: 'true or false',
  accepts: (value) => typeof value === 'boolean',
  parse: (text) => {
    if (/^(true|on|yes|1)$/i.test(unquoted(text))) return true;
    return /^(false|off|no|0)$/i.test(unquoted(text)) ? false : text;
  },
};

export const text: ValueType = {
  expects: 'text',
  accepts: (value) => typeof value === 'string' && value !== '',
  parse: (written) => written.trim(),
};

/** As in Spring, `out-of-service` and `outOfService` stand for `OUT_OF_SERVICE`. */
export function oneOf(choices: readonly string[]): ValueType {
  const plain = (word: string): string => word.toLowerCase().replace(/[-_]/g, '');
  return {
    expects: `one of ${choices.join(', ')}`,
    accepts: (value) => choices.some((choice) => choice === value),
    parse: (written) => choices.find((choice) => plain(choice) === plain(unquoted(written))) ?? written,
  };
}

/** A type that `accepts` defines. Written text is only trimmed, unless `parse` is given. */
export function satisfying(
  expects: string,
  accepts: (value: unknown) => boolean,
  parse: ValueType['parse'] = text.parse,
): ValueType {
  return { expects, accepts, parse };
}

/** A list, whose items are separated by commas when it is written as text. */
export function listOf(expects: string, accepts: (item: unknown) => boolean): ValueType {
  return satisfying(expects, (value) => Array.isArray(value) && value.every(accepts), splitList);
}

export const nameServerList: ValueType = listOf(
  'a list of IP addresses, each with or without a port',
  (item) => typeof item === 'string' && (isIP(item) > 0 || isIP(item.replace(/^\[?(.*?)\]?:\d+$/, '$1')) > 0),
);

export function splitList(written: string): string[] {
  return written
    .split(',')
    .map((item) => item.trim())
    .filter((item) => item !== '');
}

function isBetween(value: unknown, min: number, max: number): boolean {
  return typeof value === 'number' && value >= min && value <= max;
}

/** Properties files and Docker's environment files keep the quotes that people put round a value. */
function unquoted(written: string): string {
  return written.trim().replace(/^(["'])(.*)\1$/, '$2');
}
