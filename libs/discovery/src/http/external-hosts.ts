import { parseCalledUrl } from './called-url.js';

const ANY_DOTTED_HOST = '*.*';
const HOST = /^(\[[\d:a-f]+\]|[^\s*/\\?#@:]+)$/i;

/** A host, `*.` before a domain, or `*.*`. No pattern matches a mistyped name that has no dot. */
export function isHostPattern(pattern: unknown): boolean {
  if (typeof pattern !== 'string') return false;
  const host = sampleOf(pattern);
  return pattern === ANY_DOTTED_HOST || (HOST.test(host) && URL.canParse(`http://${host}`));
}

/** The hosts that are not services, and are called as they would be without this package. */
export class ExternalHosts {
  private readonly matchers: ((hostname: string) => boolean)[];

  constructor(
    patterns: readonly string[],
    private readonly isKnownService: (name: string) => boolean,
  ) {
    this.matchers = patterns.map(matcherOf);
  }

  includes(url: string): boolean {
    if (this.matchers.length === 0 || !URL.canParse(url)) return false;
    const name = parseCalledUrl(url)?.service;
    // `URL` turns a name such as `123` into an address, with dots.
    if (name !== undefined && (this.isKnownService(name) || /^(0x[\da-f]*|\d+)$/.test(name))) return false;
    const { hostname } = new URL(url);
    return this.matchers.some((matches) => matches(hostname));
  }
}

function matcherOf(pattern: string): (hostname: string) => boolean {
  if (pattern === ANY_DOTTED_HOST) return (hostname) => /.[.:]./.test(hostname);
  const { hostname: wanted } = new URL(`http://${sampleOf(pattern)}`);
  const domain = wanted.slice('any'.length);
  return pattern.startsWith('*.')
    ? (hostname) => hostname.endsWith(domain)
    : (hostname) => hostname === wanted;
}

/** A host that the pattern matches. */
function sampleOf(pattern: string): string {
  return pattern.replace(/^\*(?=\..)/, 'any');
}
