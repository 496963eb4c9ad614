import type { ServiceInstance } from '../instances/service-instance.js';
import { type CalledUrl, parseCalledUrl } from './called-url.js';
import type { HttpRules } from './http-options.js';

export interface Redirect {
  readonly location: string;
  readonly isToInstance: boolean;
}

/** Where one attempt goes: the called URL, on the instance that was chosen. */
export class Destination {
  readonly origin: string;
  /** With the query. */
  readonly path: string;
  readonly url: string;

  constructor(
    readonly instance: ServiceInstance,
    readonly called: CalledUrl,
    basePath: HttpRules['basePath'],
  ) {
    const base = typeof basePath === 'function' ? basePath(instance) : basePath;
    this.origin = this.originFor(called);
    this.path = base ? under(base, called.path) : called.path;
    this.url =
      (called.credentials ? this.origin.replace('//', () => `//${called.credentials}`) : this.origin) +
      this.path;
  }

  /** An instance can register with a host that no URL can hold. */
  get isAddressable(): boolean {
    const { uri } = this.instance;
    return URL.canParse(uri) && new URL(uri).href === `${new URL(uri).origin}/`;
  }

  /** A redirect that names the service stays on this instance, and does not go to DNS. */
  follow(location: string, isFromInstance: boolean): Redirect {
    const absolute = location.startsWith('//') ? `http:${location}` : location;
    const named = parseCalledUrl(absolute);
    if (!named) return { location, isToInstance: isFromInstance && !URL.canParse(location) };
    const isToInstance = this.namesService(named) || this.isAt(absolute);
    return { location: isToInstance ? this.originFor(named) + named.path : location, isToInstance };
  }

  /** An instance's host may be its service's name, as in Compose, and then a port means that port. */
  private namesService({ service, hasPort }: CalledUrl): boolean {
    return service === this.called.service && !(hasPort && service === this.instance.host.toLowerCase());
  }

  private isAt(url: string): boolean {
    if (!URL.canParse(url)) return false;
    const { protocol, host } = new URL(url);
    return host === new URL(this.instance.uri.replace(/^https?:/, protocol)).host;
  }

  /** The instance decides the scheme, except that what asked for HTTPS is never sent in the clear. */
  private originFor({ isSecure }: CalledUrl): string {
    const { uri } = this.instance;
    return isSecure || this.called.isSecure ? uri.replace(/^http:/, 'https:') : uri;
  }
}

/** The path's dot segments are resolved first, so that they cannot climb out of the base. */
function under(base: string, path: string): string {
  const segments = base.split('/').filter((segment) => segment !== '');
  const prefix = segments.map((segment) => `/${segment.replace(/[?#]/g, encodeURIComponent)}`).join('');
  const { pathname, search } = new URL(`http://service${path}`);
  return prefix + pathname + search;
}
