import { flag } from '@rookery/support';
import { type Environment, NO_ENVIRONMENT } from '../../options/environment.js';
import { readOptions, refuseIf } from '../../options/schema.js';
import { resolveTls } from '../../options/tls-options.js';
import { AuthOptions, DnsOptions, EurekaOptions } from './eureka-options.js';

const DEFAULT_SERVICE_URL = 'http://localhost:8761/eureka';
const DEFAULTS = {
  requestTimeoutMs: 5000,
  streaming: true,
  presence: true,
  fetchIntervalMs: 30_000,
  disableDelta: false,
};

type Servers = Pick<EurekaOptions, 'serviceUrls' | 'serviceUrlsByZone' | 'dns'>;

export type EurekaConfig = Readonly<typeof DEFAULTS> & EurekaOptions;

export function resolveEurekaConfig(given: unknown, environment: Environment): EurekaConfig {
  const options = readOptions(EurekaOptions, given, environment);
  refuseIf(
    Boolean(options.singleVip && options.remoteRegions?.length),
    'singleVip cannot be combined with remoteRegions',
  );
  refuseIf(options.presence === true && options.streaming === false, 'presence needs streaming');
  return {
    ...DEFAULTS,
    ...options,
    ...resolveServers(readOptions(EurekaOptions, given, NO_ENVIRONMENT), options, environment),
    auth: resolveAuth(options.auth, environment),
    tls: options.tls && resolveTls(options.tls, 'tls'),
  };
}

/** Options that say where the registry is replace all that the environment says of it. */
function resolveServers(given: Servers, options: Servers, environment: Environment): Servers {
  const { serviceUrls, serviceUrlsByZone, dns } =
    (given.serviceUrls ?? given.serviceUrlsByZone ?? given.dns)
      ? given
      : serversInEnvironment(options, environment);
  const defaultUrls = serviceUrlsByZone ? [] : [DEFAULT_SERVICE_URL];
  if (!dns) return { serviceUrlsByZone, serviceUrls: serviceUrls ?? defaultUrls };

  refuseIf(
    Boolean(serviceUrls ?? serviceUrlsByZone),
    'dns cannot be combined with serviceUrls or serviceUrlsByZone',
  );
  const checked = readOptions(DnsOptions, dns, environment, 'dns.');
  refuseIf(!checked.domain, 'dns needs a domain');
  return { serviceUrls: undefined, dns: checked };
}

function serversInEnvironment({ serviceUrls }: Servers, environment: Environment): Servers {
  const usesDns = environment.find(['eureka.client.use-dns-for-fetching-service-urls']);
  if (usesDns && flag.parse(usesDns.text) === true) return { dns: new DnsOptions() };

  const zones = Object.entries(environment.map('eureka.client.service-url')).filter(
    ([zone]) => !/^default.?zone(\.\d+)?$/i.test(zone),
  );
  const byZone = zones.length > 0 ? { serviceUrlsByZone: Object.fromEntries(zones) } : {};
  return { ...readOptions(EurekaOptions, byZone, NO_ENVIRONMENT), serviceUrls };
}

/** Credentials in the options replace all that the environment says of them. */
function resolveAuth(given: AuthOptions | undefined, environment: Environment): AuthOptions | undefined {
  const auth = readOptions(AuthOptions, given, given ? NO_ENVIRONMENT : environment, 'auth.');
  if (!given && !auth.tokenFile) return undefined;
  const stated = Object.keys(auth).sort().join();
  refuseIf(
    !['password,username', 'token', 'tokenFile'].includes(stated),
    'auth takes either a username and a password, or a token, or a tokenFile',
  );
  return auth;
}
