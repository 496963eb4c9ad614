import { createSecureContext } from 'node:tls';
import { assertPortableMetadata, DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { flag, messageOf } from '@rookery/support';
import { BalancingOptions, BalancingRules, HttpOptions, HttpRules } from './calling-options.js';
import { AuthOptions, BackupOptions, DnsOptions, TlsOptions } from './connection-options.js';
import { DiscoveryOptions, EnableDiscoveryClientOptions } from './discovery-options.js';
import { type Environment, environmentMap, findVariable } from './environment.js';
import { InstanceOptions } from './instance-options.js';
import type { DiscoveryOptionsInput, OrStrings } from './options-input.js';
import { DiscoveryOptionsError, readOptions } from './schema.js';

const DEFAULT_SERVICE_URL = 'http://localhost:8761/eureka';

const DEFAULTS = {
  enabled: true,
  requestTimeoutMs: 5000,
  register: true,
  autoRegister: true,
  recheckIntervalMs: 10_000,
  recheckTimeoutMs: 5000,
  onDemandUpdates: true,
  requireRegistration: false,
  drainMs: 1000,
  deregisterOnShutdown: true,
  fetchRegistry: true,
  streaming: true,
  fetchIntervalMs: 30_000,
  disableDelta: false,
  requireFetch: false,
};

type Servers = Pick<DiscoveryOptions, 'serviceUrls' | 'serviceUrlsByZone' | 'dns'>;

/** The options, checked, with the environment and the defaults filled in. */
export type ClientConfig = Readonly<typeof DEFAULTS> &
  Omit<DiscoveryOptions, 'instance'> & {
    /** As it was at the start. */
    readonly instance: InstanceOptions;
    /** As it is now. */
    readonly readInstance: () => Promise<InstanceOptions>;
  };

export async function resolveConfig(
  given: DiscoveryOptionsInput | undefined,
  enabling: OrStrings<EnableDiscoveryClientOptions> | undefined,
  environment: Environment,
): Promise<ClientConfig> {
  const options = readOptions(DiscoveryOptions, given, environment);
  const readInstance = async (): Promise<InstanceOptions> =>
    resolveInstance(
      typeof options.instance === 'function' ? await options.instance() : options.instance,
      environment,
    );

  const config: ClientConfig = {
    ...DEFAULTS,
    ...options,
    ...readOptions(EnableDiscoveryClientOptions, enabling, environment),
    ...resolveServers(readOptions(DiscoveryOptions, given, {}), options, environment),
    auth: options.auth && resolveAuth(options.auth),
    tls: options.tls && resolveTls(options.tls, 'tls'),
    balancing: options.balancing && resolveBalancing(options.balancing),
    http: options.http && resolveHttp(options.http),
    backup: options.backup && readOptions(BackupOptions, options.backup, {}, 'backup.'),
    instance: await readInstance(),
    readInstance,
  };
  refuseIf(config.requireFetch && !config.fetchRegistry, 'requireFetch needs fetchRegistry');
  refuseIf(
    config.requireRegistration && !(config.register && config.autoRegister),
    'requireRegistration needs register and autoRegister',
  );
  refuseIf(
    Boolean(config.singleVip && config.remoteRegions?.length),
    'singleVip cannot be combined with remoteRegions',
  );
  return config;
}

/** Options that say where the registry is replace all that the environment says of it. */
function resolveServers(given: Servers, options: Servers, environment: Environment): Servers {
  const { serviceUrls, serviceUrlsByZone, dns } =
    (given.serviceUrls ?? given.serviceUrlsByZone ?? given.dns)
      ? given
      : serversInEnvironment(options, environment);
  if (!dns)
    return {
      serviceUrlsByZone,
      serviceUrls: serviceUrls ?? (serviceUrlsByZone ? [] : [DEFAULT_SERVICE_URL]),
    };

  refuseIf(
    Boolean(serviceUrls ?? serviceUrlsByZone),
    'dns cannot be combined with serviceUrls or serviceUrlsByZone',
  );
  const checked = readOptions(DnsOptions, dns, environment, 'dns.');
  refuseIf(!checked.domain, 'dns needs a domain');
  return { serviceUrls: undefined, dns: checked };
}

function serversInEnvironment({ serviceUrls }: Servers, environment: Environment): Servers {
  const usesDns = findVariable(environment, ['eureka.client.use-dns-for-fetching-service-urls']);
  if (usesDns && flag.parse(usesDns.text) === true) return { dns: new DnsOptions() };

  const zones = Object.entries(environmentMap(environment, 'eureka.client.service-url')).filter(
    ([zone]) => !/^default.?zone$/i.test(zone),
  );
  const byZone = zones.length > 0 ? { serviceUrlsByZone: Object.fromEntries(zones) } : {};
  return { ...readOptions(DiscoveryOptions, byZone, {}), serviceUrls };
}

function resolveAuth(given: AuthOptions): AuthOptions {
  const auth = readOptions(AuthOptions, given, {}, 'auth.');
  const stated = Object.keys(auth).sort().join();
  refuseIf(
    stated !== 'password,username' && stated !== 'token',
    'auth takes either a username and a password, or a token',
  );
  return auth;
}

function resolveTls(given: TlsOptions, option: string): TlsOptions {
  const tls = readOptions(TlsOptions, given, {}, `${option}.`);
  refuseIf(Boolean(tls.cert) !== Boolean(tls.key), `${option} takes cert and key together`);
  refuseIfThrows(option, () => createSecureContext(tls));
  return tls;
}

function resolveBalancing(given: BalancingOptions): BalancingOptions {
  const balancing = readOptions(BalancingOptions, given, {}, 'balancing.');
  return { ...balancing, services: rulesByService(BalancingRules, balancing.services, 'balancing') };
}

function resolveHttp(given: HttpOptions): HttpOptions {
  const http = readOptions(HttpOptions, given, {}, 'http.');
  const services = rulesByService(HttpRules, http.services, 'http');
  return { ...http, services, tls: http.tls && resolveTls(http.tls, 'http.tls') };
}

function rulesByService<Rules extends object>(
  Schema: new () => Rules,
  services: object | undefined,
  option: string,
): Record<string, Rules> {
  return Object.fromEntries(
    Object.entries(services ?? {}).map(([name, rules]) => [
      name,
      readOptions(Schema, rules, {}, `${option}.services.${name}.`),
    ]),
  );
}

function resolveInstance(given: unknown, environment: Environment): InstanceOptions {
  const { secure } = readOptions(InstanceOptions, given, environment, 'instance.');
  // Spring has a variable for each of two ports. Callers use the secure one if it is enabled.
  const securePort = secure ? findVariable(environment, ['eureka.instance.secure-port']) : undefined;
  const variables = securePort
    ? { 'eureka.instance.non-secure-port': securePort.text, ...environment }
    : environment;
  const instance = readOptions(InstanceOptions, given, variables, 'instance.');

  const metadata = { ...environmentMap(environment, 'eureka.instance.metadata-map'), ...instance.metadata };
  refuseIfThrows('instance.metadata', () => assertPortableMetadata(metadata));
  const { renewalSeconds = DEFAULT_RENEWAL_SECONDS, leaseSeconds = Infinity } = instance;
  refuseIf(
    leaseSeconds <= renewalSeconds,
    `instance.leaseSeconds must be more than renewalSeconds, which is ${renewalSeconds}`,
  );
  return { ...instance, metadata, zone: instance.zone ?? metadata.zone };
}

function refuseIf(isWrong: boolean, problem: string): void {
  if (isWrong) throw new DiscoveryOptionsError(`The option ${problem}`);
}

function refuseIfThrows(option: string, check: () => unknown): void {
  try {
    check();
  } catch (error) {
    throw new DiscoveryOptionsError(`The option ${option} cannot be used: ${messageOf(error)}`);
  }
}
