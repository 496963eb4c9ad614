import { assertPortableMetadata, DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { ownAddress } from '@rookery/support';
import { logger } from '../client-log.js';
import { type Environment, type Fallbacks, NO_ENVIRONMENT } from '../options/environment.js';
import {
  AddressOptions,
  InstanceOptions,
  PortOptions,
  SecurePortOptions,
  SiteLocalVariable,
} from '../options/instance-options.js';
import { type InstanceConfig, withRecordVariables } from '../options/record-variables.js';
import { keysOf, readOptions, refuseIf, refuseIfThrows, statedValues } from '../options/schema.js';
import { nearestPackageName } from './package-name.js';
import {
  EnableDiscoveryClientOptions,
  type HealthCheck,
  RegistrationOptions,
} from './registration-options.js';

const PREFIX = 'instance.';
/** The private ranges are one pattern, because a list's order could rank a container bridge above a real interface. */
const SITE_LOCAL = String.raw`(10|172\.(1[6-9]|2\d|3[01])|192\.168)\..*`;
const DEFAULTS = {
  register: true,
  autoRegister: true,
  recheckIntervalMs: 10_000,
  recheckTimeoutMs: 5000,
  onDemandUpdates: true,
  requireRegistration: false,
  drainMs: 1000,
  shutdownGraceMs: 8000,
  deregisterOnShutdown: true,
};

export interface RegistrationConfig extends Readonly<typeof DEFAULTS> {
  readonly health?: HealthCheck;
  /** The `instance` option as it was when the app started. */
  readonly instance: InstanceOptions;
  /** Reads the `instance` option again, which may be a function. */
  readonly readInstance: () => Promise<InstanceOptions>;
}

export async function resolveRegistration(
  given: object,
  enabling: unknown,
  environment: Environment,
): Promise<RegistrationConfig> {
  const { instance, ...options } = readOptions(RegistrationOptions, given, environment);
  let appEnvironment: Environment | undefined;
  const readInstance = async (): Promise<InstanceOptions> => {
    const stated = typeof instance === 'function' ? await instance() : instance;
    // The environment is kept, so that a recheck finds the same random values.
    appEnvironment ??= environment.withFallbacks(fallbacksFor(stated, environment));
    appEnvironment.refresh();
    return resolveInstance(stated, appEnvironment);
  };
  const config = {
    ...DEFAULTS,
    ...options,
    ...readOptions(EnableDiscoveryClientOptions, enabling, environment),
  };
  refuseIf(
    config.requireRegistration && !(config.register && config.autoRegister),
    'requireRegistration needs register and autoRegister',
  );
  const atStart = await readInstance();
  if (config.register && isLeaseTooShort(atStart))
    logger.warn(
      'eureka.instance.lease-expiration-duration-in-seconds is no more than the time between heartbeats, so the registry may drop this instance while it runs',
    );
  return { ...config, instance: atStart, readInstance };
}

/** Values for the placeholders that Spring fills in by itself. */
function fallbacksFor(given: unknown, environment: Environment): Fallbacks {
  const { appName, preferredNetworks, ignoredInterfaces } = Object.fromEntries(
    statedValues(given, keysOf(InstanceOptions), PREFIX),
  );
  return {
    'spring.application.name': () =>
      typeof appName === 'string' ? appName : nearestPackageName(process.argv[1], process.cwd()),
    'spring.cloud.client.ip-address': () =>
      ownAddress({
        ...readOptions(AddressOptions, { preferredNetworks, ignoredInterfaces }, environment, PREFIX),
        ...(!preferredNetworks && siteLocalChoice(environment)),
      }),
  };
}

function siteLocalChoice(environment: Environment): AddressOptions {
  return readOptions(SiteLocalVariable, {}, environment).isOn ? { preferredNetworks: [SITE_LOCAL] } : {};
}

function resolveInstance(given: unknown, environment: Environment): InstanceConfig {
  const instance = readOptions(InstanceOptions, given, environment, PREFIX);
  const stated = statedValues(given, keysOf(InstanceOptions), PREFIX);
  // Spring has a variable for each of two ports. Callers use the secure one if it is enabled.
  const securePort = instance.secure
    ? readOptions(SecurePortOptions, { port: stated.get('port') }, environment)
    : {};

  const maps = environment.namesOf('instance.metadata', ['eureka.instance.metadata-map']);
  const inVariables = maps.toReversed().flatMap((name) => Object.entries(environment.map(name)));
  const metadata = { ...Object.fromEntries(inVariables), ...instance.metadata };
  refuseIfThrows('instance.metadata', () => assertPortableMetadata(metadata));
  // Spring accepts a lease that is too short, so one that comes only from variables gets a warning instead.
  refuseIf(
    isLeaseTooShort(instance) && (stated.has('leaseSeconds') || stated.has('renewalSeconds')),
    `instance.leaseSeconds must be more than renewalSeconds, which is ${instance.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS}`,
  );
  const ports = instance.ports && {
    ports: readOptions(PortOptions, instance.ports, NO_ENVIRONMENT, 'instance.ports.'),
  };
  const resolved = {
    ...instance,
    ...securePort,
    ...ports,
    ...(!stated.has('preferredNetworks') && siteLocalChoice(environment)),
    metadata,
    zone: instance.zone ?? metadata.zone,
  };
  return withRecordVariables(resolved, stated, securePort.port, environment);
}

function isLeaseTooShort({
  renewalSeconds = DEFAULT_RENEWAL_SECONDS,
  leaseSeconds = Infinity,
}: InstanceOptions): boolean {
  return leaseSeconds <= renewalSeconds;
}
