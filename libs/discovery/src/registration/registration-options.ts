import type { InstanceStatus } from '@rookery/protocol';
import { flag, wholeNumber } from '@rookery/support';
import type { InstanceOptions } from '../options/instance-options.js';
import { callback, objectOrCallback, secondsToMs } from '../options/option-types.js';
import { Option } from '../options/schema.js';

/** `true` stands for `UP` and `false` for `DOWN`. */
export type HealthCheck = () => InstanceStatus | boolean | Promise<InstanceStatus | boolean>;

export class RegistrationOptions {
  /** With `false` the app resolves others but never registers. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.register-with-eureka'] })
  readonly register?: boolean;

  /** A function is called at each recheck, and what it changes is registered. The app name and id stay. */
  @Option(objectOrCallback)
  readonly instance?: InstanceOptions | (() => InstanceOptions | Promise<InstanceOptions>);

  /** Called at each recheck. If it throws or hangs, the instance is `DOWN`. */
  @Option(callback)
  readonly health?: HealthCheck;

  /** The time between rechecks of health, address and record. Default: 10 000. */
  @Option(wholeNumber(1), {
    spring: ['eureka.client.instance-info-replication-interval-seconds'],
    convert: secondsToMs,
  })
  readonly recheckIntervalMs?: number;

  /** How long `health`, or the functions that describe the instance, may take. Default: 5000. */
  @Option(wholeNumber(1))
  readonly recheckTimeoutMs?: number;

  /** With `false` a change of status or metadata waits for the next recheck. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.on-demand-update-status-change'] })
  readonly onDemandUpdates?: boolean;

  /** Fail the start if the first registration fails. Default: `false`. */
  @Option(flag, { spring: ['eureka.client.should-enforce-registration-at-init'] })
  readonly requireRegistration?: boolean;

  /**
   * The shutdown delay: how long a stopping app keeps serving after it has gone `DOWN`. Callers that poll need
   * their interval plus their caches, which for a stock Spring app is 65 s, or 95 s on Eureka. Watch mode has no
   * shutdown delay. Default: 1000.
   */
  @Option(wholeNumber(0))
  readonly drainMs?: number;

  /** After the shutdown delay, how long running HTTP requests and microservice calls have to end. Default: 8000. */
  @Option(wholeNumber(0))
  readonly shutdownGraceMs?: number;

  /** With `false` a stopped instance stays listed as `DOWN` until its lease expires. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.should-unregister-on-shutdown'] })
  readonly deregisterOnShutdown?: boolean;
}

export class EnableDiscoveryClientOptions {
  /** With `false` the app registers only when it calls `ServiceRegistry.register()`. Default: `true`. */
  @Option(flag, { spring: ['spring.cloud.service-registry.auto-registration.enabled'] })
  readonly autoRegister?: boolean;
}
