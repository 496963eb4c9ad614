import { unescape } from 'node:querystring';
import { domainToUnicode } from 'node:url';

/** A URL whose host names a service. */
export interface CalledUrl {
  /** In lower case. */
  readonly service: string;
  readonly isSecure: boolean;
  /** `user:password@`, or empty. */
  readonly credentials: string;
  readonly hasPort: boolean;
  /** All that follows the host. */
  readonly path: string;
}

const PLAIN_URL = /^http(s?):\/\/([^\s/\\?#]*@)?(\[[^\]]*\]|[^\s/\\?#@:]+)(:\d*)?([/?#].*)?$/is;

/**
 * The name is read as it is written, as `URL` refuses one such as `billing-1.0` and rewrites one such as
 * `123`. Any name at all can be percent-encoded. Gives `undefined` only for what is no absolute HTTP URL.
 */
export function parseCalledUrl(url: string): CalledUrl | undefined {
  const parts = PLAIN_URL.exec(url) ?? (URL.canParse(url) ? PLAIN_URL.exec(new URL(url).href) : null);
  if (!parts) return undefined;
  const [, secure, credentials = '', host = '', port, path = ''] = parts;
  const service = decodeName(host).toLowerCase();
  return { service, isSecure: Boolean(secure), credentials, hasPort: Boolean(port), path };
}

function decodeName(host: string): string {
  // `URL` and `Request` hold a name that is not ASCII in this form.
  if (host.includes('xn--')) return domainToUnicode(host) || host;
  return host.includes('%') ? unescape(host) : host;
}
