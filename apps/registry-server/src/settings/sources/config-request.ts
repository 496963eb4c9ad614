import { ServiceUrl } from '@rookery/protocol';
import { afterPrefix, MAX_TIMER_MS } from '@rookery/support';
import type { Location } from '../files/locations.js';
import type { Jar } from '../jar.js';
import { Lookup } from '../lookup.js';
import { problemAt, type Property, refuseIfEncrypted, type Source } from '../property.js';
import { authorizationsFor } from './config-credentials.js';

const PREFIX = 'spring.cloud.config';
const DEFAULT_URI = 'http://localhost:8888';
/** Spring waits for over three minutes, during which a starting registry would answer nobody. */
const DEFAULT_TIMEOUT_MS = 10_000;

/** What to ask of a Config Server, and how. */
export interface ConfigRequest {
  /** Where the setting that names the Config Server was written. */
  readonly origin: string;
  /** The servers to try in turn. Each `base` ends in a slash and has no credentials. */
  readonly servers: readonly { readonly base: string; readonly headers: Readonly<Record<string, string>> }[];
  /** The paths to try in turn, one for each label. */
  readonly paths: readonly string[];
  readonly profiles: readonly string[];
  readonly timeoutMs: number;
  /** The start stops if no server answers. */
  readonly isRequired: boolean;
  readonly retry: Readonly<Record<'attempts' | 'firstWaitMs' | 'longestWaitMs' | 'multiplier', number>>;
}

/**
 * Reads the client's settings from `sources`, which have the highest rank first. `location` is the `configserver:`
 * import; without one, the server is asked as Spring Cloud's bootstrap asks it. Throws a `RegistryStartError`.
 */
export function configRequest(
  sources: readonly Source[],
  profiles: readonly string[],
  location: Location | undefined,
  jar: Jar | undefined,
): ConfigRequest {
  const [, uris = '', query = ''] = /^(.*?)(?:\?([^?@]*))?$/s.exec(location?.target ?? '') ?? [];
  const origin = location?.property.origin ?? new Lookup(sources).allUnder(PREFIX)[0]?.origin ?? '';
  const inImport: Property[] = [
    ...(uris ? [{ key: `${PREFIX}.uri`, value: uris, origin }] : []),
    ...[...new URLSearchParams(query)].map(([name, value]) => ({
      key: `${PREFIX}.${name === 'fail-fast' ? '' : 'retry.'}${name}`,
      value,
      origin,
    })),
  ];
  const lookup = new Lookup([inImport, ...sources]);
  const number = (name: string, otherwise: number): number =>
    numberIn(lookup, `${PREFIX}.${name}`) ?? otherwise;

  const asked = lookup.texts(`${PREFIX}.profile`, profiles);
  const names = lookup.texts(`${PREFIX}.name`, [lookup.text('spring.application.name') ?? 'application']);
  const isFailFast = lookup.isOn(`${PREFIX}.fail-fast`) ?? false;
  // Spring tries again only if it has the library for that.
  const retries = isFailFast && (jar?.hasLibrary('spring-retry') || lookup.mentions(`${PREFIX}.retry`));
  const labels = lookup.texts(`${PREFIX}.label`, ['']);
  return {
    origin,
    servers: lookup.texts(`${PREFIX}.uri`, [DEFAULT_URI]).flatMap((uri) => serversAt(uri, lookup, origin)),
    paths: (lookup.isOn(`${PREFIX}.send-all-labels`) ? [labels.join()] : labels).map((label) =>
      [names.join(), asked.join(), label].filter(Boolean).map(pathSegment).join('/'),
    ),
    profiles: asked,
    timeoutMs: number('request-read-timeout', 0) || DEFAULT_TIMEOUT_MS,
    isRequired: isFailFast || location?.isOptional === false,
    retry: {
      attempts: retries ? number('retry.max-attempts', 6) : 1,
      firstWaitMs: number('retry.initial-interval', 1000),
      longestWaitMs: number('retry.max-interval', 2000),
      multiplier: number('retry.multiplier', 1.1),
    },
  };
}

/** Gives one entry for each way in which the credentials can be read. */
function serversAt(uri: string, lookup: Lookup, origin: string): ConfigRequest['servers'] {
  if (!ServiceUrl.isValid(uri))
    throw problemAt(origin, `the Config Server's URL must look like ${DEFAULT_URI}`);
  const authorizations = authorizationsFor(uri, {
    username: lookup.text(`${PREFIX}.username`),
    password: secretIn(lookup, `${PREFIX}.password`),
  });
  const token = secretIn(lookup, `${PREFIX}.token`)?.trim();
  const stated = lookup
    .allUnder(`${PREFIX}.headers`)
    .map(({ key }): [string, string] => [
      (afterPrefix(key, `${PREFIX}.headers`) ?? '').replace(/^\[|\]$/g, '').toLowerCase(),
      lookup.text(key) ?? '',
    ]);
  const { pathname } = new URL(uri.trim().replace(/\/\/.*@/s, '//'));
  return authorizations.map((authorization) => ({
    base: new ServiceUrl(uri).origin + pathname.replace(/\/*$/, '/'),
    headers: {
      ...Object.fromEntries(stated),
      ...(authorization && { authorization }),
      ...(token && { 'x-config-token': token }),
    },
  }));
}

function secretIn(lookup: Lookup, name: string): string | undefined {
  const property = lookup.find(name);
  if (property) refuseIfEncrypted(name, property);
  return property?.value;
}

function numberIn(lookup: Lookup, name: string): number | undefined {
  const property = lookup.find(name);
  if (!property?.value) return undefined;
  const value = Number(property.value);
  if (!(value >= 0 && value <= MAX_TIMER_MS)) throw problemAt(property.origin, `${name} must be a number`);
  return value;
}

/** The Config Server reads `(_)` as a slash, which the name of a Git branch may have. */
function pathSegment(text: string): string {
  return encodeURIComponent(text.replaceAll('/', '(_)')).replaceAll('%2C', ',');
}
