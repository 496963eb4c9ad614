import type { InstanceRecord, InstanceStatus } from '@rookery/protocol';
import { flag, splitList, text, wholeNumber } from '@rookery/support';
import type { BalancingOptions, HttpOptions } from './calling-options.js';
import type { AuthOptions, BackupOptions, DnsOptions, TlsOptions } from './connection-options.js';
import type { InstanceOptions } from './instance-options.js';
import {
  callback,
  nameList,
  object,
  objectOrCallback,
  secondsToMs,
  serviceUrlList,
  serviceUrlMap,
} from './option-types.js';
import { Option } from './schema.js';

/** `true` stands for `UP` and `false` for `DOWN`. */
export type HealthCheck = () => InstanceStatus | boolean | Promise<InstanceStatus | boolean>;

/** What is left out comes from the environment, under Spring's names, and then from the defaults. */
export class DiscoveryOptions {
  /** With `false` nothing is registered or fetched, and lookups find nothing. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.enabled', 'spring.cloud.discovery.enabled'] })
  readonly enabled?: boolean;

  /** The registry's nodes. Default: `http://localhost:8761/eureka`. */
  @Option(serviceUrlList, { spring: ['eureka.client.service-url.defaultZone'], isSecret: true })
  readonly serviceUrls?: readonly string[];

  /** The registry's nodes by zone. Those in `instance.zone` are tried first. */
  @Option(serviceUrlMap, { isSecret: true, parseEntry: splitList })
  readonly serviceUrlsByZone?: Readonly<Record<string, readonly string[]>>;

  /** Finds the registry's nodes in DNS TXT records instead. */
  @Option(object)
  readonly dns?: DnsOptions;

  /** For the service URLs that hold no credentials of their own. */
  @Option(object, { isSecret: true })
  readonly auth?: AuthOptions;

  @Option(object, { isSecret: true })
  readonly tls?: TlsOptions;

  /** For each request to one node, after which the next is tried. Default: 5000. */
  @Option(wholeNumber(1), {
    spring: ['eureka.client.eureka-server-read-timeout-seconds'],
    convert: secondsToMs,
  })
  readonly requestTimeoutMs?: number;

  /** With `false` the app resolves others but never registers. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.register-with-eureka'] })
  readonly register?: boolean;

  /** A function is called at each recheck, and what it changes is registered. The app name and id stay. */
  @Option(objectOrCallback)
  readonly instance?: InstanceOptions | (() => InstanceOptions | Promise<InstanceOptions>);

  /** The last word on the record, all but its status. Called before the first registration and at each recheck. */
  @Option(callback)
  readonly beforeRegistration?: (record: InstanceRecord) => InstanceRecord | Promise<InstanceRecord>;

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

  /** How long the app keeps serving after it has gone `DOWN`. Callers that poll need their interval. Default: 1000. */
  @Option(wholeNumber(0))
  readonly drainMs?: number;

  /** With `false` a stopped instance stays listed as `DOWN` until its lease expires. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.should-unregister-on-shutdown'] })
  readonly deregisterOnShutdown?: boolean;

  /** With `false` nothing is fetched, and lookups find only what `backup` has. Default: `true`. */
  @Option(flag, { spring: ['eureka.client.fetch-registry'] })
  readonly fetchRegistry?: boolean;

  /** Have changes pushed, where the registry can. With `false` the client always polls. Default: `true`. */
  @Option(flag)
  readonly streaming?: boolean;

  /** The time between polls. Shorter shows changes sooner, and costs the registry more. Default: 30 000. */
  @Option(wholeNumber(1), { spring: ['eureka.client.registry-fetch-interval-seconds'], convert: secondsToMs })
  readonly fetchIntervalMs?: number;

  /** Fetch the whole registry each time. Default: `false`. */
  @Option(flag, { spring: ['eureka.client.disable-delta'] })
  readonly disableDelta?: boolean;

  /** Other regions whose instances the registry should add. */
  @Option(nameList, { spring: ['eureka.client.fetch-remote-regions-registry'] })
  readonly remoteRegions?: readonly string[];

  /** Fetch only the instances with this VIP address. */
  @Option(text, { spring: ['eureka.client.registry-refresh-single-vip-address'] })
  readonly singleVip?: string;

  /** Fail the start if the first fetch fails. Default: `false`. */
  @Option(flag, { spring: ['eureka.client.should-enforce-fetch-registry-at-init'] })
  readonly requireFetch?: boolean;

  /** What lookups find until a registry has answered. */
  @Option(object)
  readonly backup?: BackupOptions;

  /** How `LoadBalancer` and `ServiceHttp` choose an instance. */
  @Option(object)
  readonly balancing?: BalancingOptions;

  /** How `ServiceHttp` and `HttpService` call it. */
  @Option(object, { isSecret: true })
  readonly http?: HttpOptions;
}

export class EnableDiscoveryClientOptions {
  /** With `false` the app registers only when it calls `ServiceRegistry.register()`. Default: `true`. */
  @Option(flag, { spring: ['spring.cloud.service-registry.auto-registration.enabled'] })
  readonly autoRegister?: boolean;
}
