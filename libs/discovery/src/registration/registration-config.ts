import { assertPortableMetadata, DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { isPlainObject } from '@rookery/support';
import { type Environment, NO_ENVIRONMENT } from '../options/environment.js';
import { InstanceOptions, PortOptions, SecurePortOptions } from '../options/instance-options.js';
import { readOptions, refuseIf, refuseIfThrows } from '../options/schema.js';
import { nearestPackageName } from './package-name.js';
import {
  EnableDiscoveryClientOptions,
  type HealthCheck,
  RegistrationOptions,
} from './registration-options.js';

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
  /** As it was at the start. */
  readonly instance: InstanceOptions;
  /** As it is now. */
  readonly readInstance: () => Promise<InstanceOptions>;
}

export async function resolveRegistration(
  given: object,
  enabling: unknown,
  environment: Environment,
): Promise<RegistrationConfig> {
  const { instance, ...options } = readOptions(RegistrationOptions, given, environment);
  let ofApp: Environment | undefined;
  const readInstance = async (): Promise<InstanceOptions> => {
    const stated = typeof instance === 'function' ? await instance() : instance;
    // Kept, so that a recheck finds the same random values.
    ofApp ??= environment.ofApp(() => appNameIn(stated));
    return resolveInstance(stated, ofApp);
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
  return { ...config, instance: await readInstance(), readInstance };
}

function appNameIn(given: unknown): string | undefined {
  const stated = isPlainObject(given) ? given.appName : undefined;
  return typeof stated === 'string' ? stated : nearestPackageName(process.argv[1], process.cwd());
}

function resolveInstance(given: unknown, environment: Environment): InstanceOptions {
  const instance = readOptions(InstanceOptions, given, environment, 'instance.');
  // Spring has a variable for each of two ports. Callers use the secure one if it is enabled.
  const port = isPlainObject(given) ? given.port : undefined;
  const securePort = instance.secure ? readOptions(SecurePortOptions, { port }, environment) : {};

  const maps = environment.namesOf('instance.metadata', ['eureka.instance.metadata-map']);
  const inVariables = maps.toReversed().flatMap((name) => Object.entries(environment.map(name)));
  const metadata = { ...Object.fromEntries(inVariables), ...instance.metadata };
  refuseIfThrows('instance.metadata', () => assertPortableMetadata(metadata));
  const { renewalSeconds = DEFAULT_RENEWAL_SECONDS, leaseSeconds = Infinity } = instance;
  refuseIf(
    leaseSeconds <= renewalSeconds,
    `instance.leaseSeconds must be more than renewalSeconds, which is ${renewalSeconds}`,
  );
  const ports = instance.ports && {
    ports: readOptions(PortOptions, instance.ports, NO_ENVIRONMENT, 'instance.ports.'),
  };
  return { ...instance, ...securePort, ...ports, metadata, zone: instance.zone ?? metadata.zone };
}
