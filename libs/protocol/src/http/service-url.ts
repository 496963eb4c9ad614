import { unescape } from 'node:querystring';
import { urlHost } from '@rookery/support';

/** Where a registry's routes begin. Credentials are kept apart, so that printing it reveals none. */
export class ServiceUrl {
  readonly origin: string;
  /** The path ends in a slash. */
  readonly path: string;
  #authorization: string | undefined;

  /** Throws a `TypeError` that does not repeat `text`, which may hold a password. */
  constructor(text: string) {
    // A password may hold an unescaped `@`, `/`, `?` or `#`, so everything up to the last `@` is credentials.
    const [, scheme, userInfo, rest] = /^(https?:\/\/)(?:(.*)@)?([^/].*)$/is.exec(text.trim()) ?? [];
    if (!scheme || /,\s*https?:\/\//i.test(text) || !URL.canParse(scheme + rest)) {
      throw new TypeError('A service URL must look like http://host:8761/eureka');
    }
    const url = new URL(scheme + rest);
    this.origin = url.origin;
    this.path = url.pathname === '/' ? '/eureka/' : url.pathname.replace(/\/*$/, '/');

    const [username = '', ...password] = userInfo?.split(':') ?? [];
    this.#authorization = userInfo
      ? basicAuthorization(unescape(username), unescape(password.join(':')))
      : undefined;
  }

  static isValid(text: unknown): boolean {
    try {
      return typeof text === 'string' && new ServiceUrl(text) instanceof ServiceUrl;
    } catch {
      return false;
    }
  }

  /** The `Authorization` header for the credentials in the URL, if it had any. */
  get authorization(): string | undefined {
    return this.#authorization;
  }

  /** The same URL and credentials at one of its host's addresses. */
  at(address: string): ServiceUrl {
    const url = new URL(this.toString());
    url.hostname = urlHost(address);
    const moved = new ServiceUrl(url.href);
    moved.#authorization = this.#authorization;
    return moved;
  }

  toString(): string {
    return this.origin + this.path;
  }
}

export function basicAuthorization(username: string, password: string): string {
  return `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
}
