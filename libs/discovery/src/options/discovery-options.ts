import { flag, wholeNumber } from '@rookery/support';
import type { InstanceOptions } from './instance-options.js';
import { object, secondsToMs, serviceUrlList } from './option-types.js';
import { Option } from './schema.js';

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export class DiscoveryOptions {
  /** The registry's nodes. Default: `http://localhost:8761/eureka`. */
  @Option(serviceUrlList, { spring: ['eureka.client.service-url.defaultZone'], isSecret: true })
  readonly serviceUrls?: readonly string[];

  @Option(object)
  readonly instance?: InstanceOptions;

  /** With `false` the app resolves others but never registers. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.register-with-eureka'] })
  readonly register?: boolean;

  /** The time between fetches. Shorter shows changes sooner, and costs the registry more. Default: 30 000. */
  @Option(wholeNumber(1), { spring: ['eureka.client.registry-fetch-interval-seconds'], convert: secondsToMs })
  readonly fetchIntervalMs?: number;
}

export interface EnableDiscoveryClientOptions {
  /** With `false` the app registers only when it calls `ServiceRegistry.register()`. Default: `true`. */
  readonly autoRegister?: boolean;
}
