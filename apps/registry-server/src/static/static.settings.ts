import { isIPv6 } from 'node:net';
import type { CallAddress } from '@rookery/protocol';
import { oneOf, satisfying } from '@rookery/support';
import { CHECK_METHODS, type CheckMethod, ChecksSettings } from '../checks/checks.settings.js';
import { mapOf, Setting } from '../settings/declarations.js';
import { list, matching, urlType } from '../settings/setting-types.js';

const ADDRESS = /^(?:(https?):\/\/)?(?:\[([\da-f:.]+)\]|([\w-]+(?:\.[\w-]+)*\.?))(?::(\d{1,5}))?\/?$/i;

/** Reads `host:port`, or a URL that has no path. Gives `undefined` for anything else. */
export function readStaticAddress(text: unknown): CallAddress | undefined {
  const [, scheme, ipv6, host = ipv6, written] = ADDRESS.exec(typeof text === 'string' ? text : '') ?? [];
  const secure = scheme?.toLowerCase() === 'https';
  const port = Number(written ?? (scheme && (secure ? 443 : 80)));
  const isValid = host !== undefined && port >= 1 && port <= 65_535 && (!ipv6 || isIPv6(ipv6));
  return isValid ? { host, port, secure } : undefined;
}

/** The addresses count as secret, because one that is refused may be a database's URL with its password. */
const addresses = urlType(
  list('a list such as 10.0.0.5:5432 or https://host:8443', (item) => readStaticAddress(item) !== undefined),
);
const anyText = satisfying('text', (value) => typeof value === 'string');
const pathAndQuery = matching('a path that begins with /', /^\/[!-~]*$/);

/** One entry of `rookery.static`. */
export class StaticServiceSettings {
  @Setting(
    addresses,
    'The instances of a service that sends no heartbeat: `host:port`, or `https://host:port`.',
  )
  readonly addresses?: readonly string[];

  @Setting(mapOf(anyText), "The metadata of the service's instances. The key `zone` sets their zone.")
  readonly metadata?: Readonly<Record<string, string>>;

  @Setting(
    oneOf(CHECK_METHODS),
    'How the instances are checked: `tcp`, `http` or `none`. Unset, it is `http` if `health-check-path` is set.',
  )
  readonly check?: CheckMethod;

  @Setting(pathAndQuery, 'The path that an `http` check requests. Unset, it is `/health`.')
  readonly 'health-check-path'?: string;
}

export class StaticSettings extends ChecksSettings {
  @Setting(mapOf(StaticServiceSettings), 'Services that send no heartbeat, by their name.')
  readonly 'rookery.static': Readonly<Record<string, StaticServiceSettings>> | undefined;
}
