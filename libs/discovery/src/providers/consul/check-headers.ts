import { quote } from '@rookery/support';
import type { Environment } from '../../options/environment.js';
import { DiscoveryOptionsError } from '../../options/options-error.js';

const SETTING = 'spring.cloud.consul.discovery.health-check-headers';
/** The size of the headers that a Node server takes by default. */
const MAX_BYTES = 16 * 1024;

/** Matches the index in `VIA_0`, which is read as `via.0`, or in `via[0]`. */
const INDEX = /[.[](\d+)\]?$/;

export type CheckHeaders = Readonly<Record<string, readonly string[]>>;

/** Reads Spring's map of lists. A header's values are separated by commas, or each has a variable with an index. */
export function checkHeadersIn(environment: Environment): CheckHeaders | undefined {
  const variables = Object.entries(environment.map(SETTING));
  if (variables.length === 0) return undefined;
  if (Buffer.byteLength(variables.flat().join('')) > MAX_BYTES)
    throw new DiscoveryOptionsError(`${SETTING} can have up to ${MAX_BYTES} bytes`);
  const headers = new Map<string, string[]>();
  for (const [key, text] of variables.sort(([left], [right]) => indexIn(left) - indexIn(right))) {
    const name = key.replace(INDEX, '').replace(/^\[(.*)\]$/, '$1');
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t\P{Cc}]/u.test(text))
      throw new DiscoveryOptionsError(
        `${SETTING} has ${quote(name)}, whose name or value is not fit for a header`,
      );
    const values = INDEX.test(key) ? [text] : text.split(',').map((value) => value.trim());
    headers.set(name, [...(headers.get(name) ?? []), ...values]);
  }
  return Object.fromEntries(headers);
}

function indexIn(key: string): number {
  return Number(INDEX.exec(key)?.[1] ?? 0);
}
