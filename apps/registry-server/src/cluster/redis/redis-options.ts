import type { RedisOptions } from 'ioredis';
import { readNamedFile } from '../../settings/named-file.js';
import { readRedisAddress } from '../../settings/redis-address.js';
import type { Settings } from '../../settings/settings.js';
import { RegistryStartError } from '../../settings/start-error.js';

const TIMEOUT_MS = 3000;

/** For one connection that never reconnects by itself: each new one must begin with a reconciliation. */
export function redisOptions(settings: Settings): RedisOptions {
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
  const common = {
    username,
    password,
    db: database,
    tls,
    protocol: 2,
    lazyConnect: true,
    enableOfflineQueue: false,
    retryStrategy: () => null,
    connectTimeout: TIMEOUT_MS,
    commandTimeout: TIMEOUT_MS,
    disconnectTimeout: 0,
  } satisfies RedisOptions;
  if (!master) return { ...common, host: first.host, port: first.port ?? 6379 };
  return {
    ...common,
    name: master,
    sentinels: hosts.map(({ host, port = 26_379 }) => ({ host, port })),
    sentinelPassword: settings['rookery.redis.sentinel.password'],
    sentinelCommandTimeout: TIMEOUT_MS,
    sentinelRetryStrategy: () => null,
    enableTLSForSentinelMode: secure,
    sentinelTLS: tls,
  };
}
