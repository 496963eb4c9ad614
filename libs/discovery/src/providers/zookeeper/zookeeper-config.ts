import { MAX_TIMER_MS } from '@rookery/support';
import { type Environment, NO_ENVIRONMENT } from '../../options/environment.js';
import type { InstanceOptions } from '../../options/instance-options.js';
import { readOptions, refuseIf } from '../../options/schema.js';
import { type Ensemble, joinPath, parseConnectString, type ServerAddress } from './paths.js';
import { ZooKeeperAuthOptions, ZooKeeperOptions } from './zookeeper-options.js';

const DEFAULT_SESSION_SECONDS = 30;

export interface ZooKeeperConfig {
  readonly servers: readonly ServerAddress[];
  /** The root of the services, with the connect string's path in front. */
  readonly root: string;
  readonly auth: ZooKeeperAuthOptions | undefined;
  readonly sessionTimeoutMs: number;
  readonly requestTimeoutMs: number;
}

export function resolveZooKeeperConfig(
  given: unknown,
  environment: Environment,
  { leaseSeconds = DEFAULT_SESSION_SECONDS }: InstanceOptions,
): ZooKeeperConfig {
  const {
    connectString = 'localhost:2181',
    root = '/services',
    auth,
    sessionTimeoutMs = Math.min(leaseSeconds * 1000, MAX_TIMER_MS),
    requestTimeoutMs = 5000,
  } = readOptions(ZooKeeperOptions, given, environment);
  const { servers, chroot } = parseConnectString(connectString) as Ensemble;
  return {
    servers,
    root: joinPath(chroot, root),
    auth: auth && resolveAuth(auth),
    sessionTimeoutMs,
    requestTimeoutMs,
  };
}

function resolveAuth(given: ZooKeeperAuthOptions): ZooKeeperAuthOptions {
  const auth = readOptions(ZooKeeperAuthOptions, given, NO_ENVIRONMENT, 'auth.');
  refuseIf(!auth.username || auth.password === undefined, 'auth takes a username and a password');
  refuseIf(auth.username.includes(':'), 'auth.username cannot hold a colon');
  return auth;
}
