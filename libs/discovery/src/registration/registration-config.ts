import { assertPortableMetadata, DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { type Environment, environmentMap, findVariable } from '../options/environment.js';
import { InstanceOptions } from '../options/instance-options.js';
import { readOptions, refuseIf, refuseIfThrows } from '../options/schema.js';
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
  const readInstance = async (): Promise<InstanceOptions> =>
    resolveInstance(typeof instance === 'function' ? await instance() : instance, environment);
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
