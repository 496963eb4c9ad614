import { DiscoveryOptions, type EnableDiscoveryClientOptions } from './discovery-options.js';
import { InstanceOptions } from './instance-options.js';
import { type Environment, environmentMap, readOptions } from './schema.js';

const DEFAULTS = {
  serviceUrls: ['http://localhost:8761/eureka'] as readonly string[],
  register: true as boolean,
  autoRegister: true as boolean,
  fetchIntervalMs: 30_000 as number,
};

/** The options, checked, with the environment and the defaults filled in. */
export type ClientConfig = Readonly<typeof DEFAULTS> &
  DiscoveryOptions & { readonly instance: InstanceOptions };

export function resolveConfig(
  given: DiscoveryOptions | undefined,
  enabling: EnableDiscoveryClientOptions | undefined,
  environment: Environment,
): ClientConfig {
  const options = readOptions(DiscoveryOptions, given, environment);
  const stated = Object.entries({ ...options, ...enabling }).filter(([, value]) => value !== undefined);
  return {
    ...DEFAULTS,
    ...Object.fromEntries(stated),
    instance: resolveInstance(options.instance, environment),
  };
}

function resolveInstance(given: unknown, environment: Environment): InstanceOptions {
  const instance = readOptions(InstanceOptions, given, environment, 'instance.');
  const metadata = { ...environmentMap(environment, 'eureka.instance.metadata-map'), ...instance.metadata };
  return { ...instance, metadata, zone: instance.zone ?? metadata.zone };
}
