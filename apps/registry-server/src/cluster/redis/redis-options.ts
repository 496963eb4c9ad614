import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { RedisOptions } from 'ioredis';
import { readNamedFile } from '../../settings/named-file.js';
import { RegistryStartError } from '../../settings/start-error.js';
import type { ClusterSettings } from '../cluster.settings.js';
import { readRedisAddress } from '../redis-address.js';

const TIMEOUT_MS = 3000;

/**
 * Returns the routes to Redis. A connection never reconnects by itself, as each new one must begin by reconciling.
 * Each sentinel is a route of its own, because the library would give them all the same TLS server name.
 */
export function redisRoutes(settings: ClusterSettings): RedisOptions[] {
  const address = readRedisAddress(settings['rookery.redis.url']);
  const [first] = address?.hosts ?? [];
  if (!address || !first) throw new RegistryStartError('Moving a running node off Redis takes a restart');
  const { hosts, secure, username, password, database } = address;
  const master = settings['rookery.redis.sentinel.master'];
  if (!master && hosts.length > 1)
    throw new RegistryStartError(
      'rookery.redis.url has several hosts, which needs rookery.redis.sentinel.master',
    );

  const [ca, cert, key] = (['trust-certificate', 'certificate', 'certificate-private-key'] as const).map(
    (name) => {
      const path = settings[`rookery.redis.${name}`];
      if (path && !secure) throw new RegistryStartError(`rookery.redis.${name} needs a rediss:// URL`);
      return path && readNamedFile(`rookery.redis.${name}`, path);
    },
  );
  const tls = secure ? { ca, cert, key } : undefined;
  const tlsTo = (host: string): ConnectionOptions | undefined =>
    tls && { ...tls, servername: serverNameOf(host) };
  const common = {
    username,
    password,
    db: database,
    protocol: 2,
    lazyConnect: true,
    enableOfflineQueue: false,
    retryStrategy: () => null,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    disconnectTimeout: 0,
  } satisfies RedisOptions;
  if (!master) return [{ ...common, host: first.host, port: first.port ?? 6379, tls: tlsTo(first.host) }];
  return hosts.map(({ host, port = 26_379 }) => ({
    ...common,
    name: master,
    sentinels: [{ host, port }],
    sentinelPassword: settings['rookery.redis.sentinel.password'],
    sentinelCommandTimeout: TIMEOUT_MS,
    sentinelRetryStrategy: () => null,
    sentinelTLS: tlsTo(host),
    enableTLSForSentinelMode: secure,
    tls,
    natMap: withServerName,
  }));
}

/** Hosted services route by this name (SNI), and Node sends none unless told to. The name may not be an IP address. */
function serverNameOf(host: string): string | undefined {
  return isIP(host) ? undefined : host.replace(/\.$/, '');
}

/** Only a sentinel knows the master's `host:port`, which the library passes through here before it connects. */
function withServerName(address: string): { host: string; port: number; servername: string | undefined } {
  const colon = address.lastIndexOf(':');
  const host = address.slice(0, colon);
  return { host, port: Number(address.slice(colon + 1)), servername: serverNameOf(host) };
}
