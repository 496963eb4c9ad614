import type { OwnInstance } from '../instances/own-instance.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import type { InstanceOptions } from '../options/instance-options.js';

/**
 * One kind of registry. A provider only speaks the registry's protocol. The client decides when to register,
 * follows the app's health, delays its shutdown, retries with back-off, caches, and keeps the backup file.
 */
export interface DiscoveryProvider {
  /** Names the provider in the log, if the app has several. */
  readonly name?: string;
  /**
   * Called once for each app, as it starts, with the `instance` option. It must not wait for the network, as
   * an app starts while its registry is down. An error, such as a `DiscoveryOptionsError`, fails the start.
   */
  connect(instance: InstanceOptions): ProviderConnection | Promise<ProviderConnection>;
}

export interface ProviderConnection {
  readonly resolver: Resolver;
  /** Without a registrar, the app finds others and is not registered. */
  readonly registrar?: Registrar;
  /** The app has begun to stop. From now on, give up on a slow node sooner. */
  hurry?(): void;
  /** Every signal has aborted, and nothing more will be called. Leave no timer or socket behind. The limit is 3 s. */
  close?(): void | Promise<void>;
}

/**
 * Feeds lists to the client's cache. Each method is one watch, which runs until its signal aborts.
 *
 * - The first lookup waits for the watch's first `update` or `fail`, so one must come within a bounded time.
 * - A watch that rejects counts as failed, and is started again after a growing wait. One that resolves is
 *   started again after 30 s, so a provider that can only poll may update once and return.
 * - The signal also aborts when the watch ends by itself. A listener may be called synchronously, and ignores
 *   all calls once the signal has aborted.
 * - A socket or timer that only waits for changes should be `unref`ed, so that a script can end.
 */
export interface Resolver {
  /** All of a service's instances, whatever their status. `service` is in lower case, and may be any text. */
  watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void>;
  /** The names of the services that have an instance that is `UP`. */
  watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void>;
  /** For a provider whose watches share one connection. This watch begins first, and only it reports a refresh. */
  watchRegistry?(listener: RegistryListener, signal: AbortSignal): Promise<void>;
}

export interface ListListener<Item> {
  /** The whole list. An empty list means that there are no items, and never that the registry cannot be reached. */
  update(items: readonly Item[], absence?: Absence<Item>): void;
  /** A watch that retries by itself reports an outage here. The client keeps what it has until the next `update`. */
  fail(error: unknown): void;
}

/** Why an item may be missing from a list. By default it has left. */
export interface Absence<Item> {
  /** The registry may have lost its data. The client keeps a missing item for this long, so it can register again. */
  graceMsOf?(item: Item): number;
  /** Whether the item is known to have left, which also ends its grace period. */
  hasLeft?(item: Item): boolean;
}

export interface RegistryListener {
  /** The registry has shown that the lists are current. `isNews` is false for a mere keep-alive. */
  answered(isNews: boolean): void;
  /** Reports an outage, which lasts until the next call of `answered`. */
  fail(error: unknown): void;
}

/**
 * Publishes this app's instance.
 *
 * - All but `checkMetadata`, `describe`, `hold` and `release` are called one at a time, and must end in bounded time.
 * - A rejection is an outage. The client tries again after a growing wait, with the newest description.
 * - The signal of those methods aborts only when the app has closed.
 */
export interface Registrar<Description extends OwnInstance = OwnInstance> {
  /**
   * The same text in all processes that write to the same registry, such as its URL. With it, the processes on one
   * machine that share an instance find each other, and only the last to leave withdraws it.
   */
  readonly registryId?: string;
  /** Throws, naming the key, if the registry cannot hold the metadata. That fails the start, or the update. */
  checkMetadata?(metadata: OwnInstance['metadata']): void;
  /**
   * Checks or completes the description, at each recheck, and may run beside the other methods. The result comes
   * back to `register` with the status and metadata of that moment, whenever the whole has changed.
   */
  describe?(draft: OwnInstance, options: InstanceOptions): Description | Promise<Description>;
  /** Creates or replaces the registration. Once it resolves, the instance counts as listed. */
  register(instance: Description, signal: AbortSignal): Promise<void>;
  /** Follows each `register`, for a registry that may accept one and ignore it. Resolves once it has taken effect. */
  verify?(instance: Description, signal: AbortSignal): Promise<void>;
  /** Called every `renewalSeconds`. With `false` the registry has lost the instance, which then registers again. */
  renew?(instance: Description, signal: AbortSignal): Promise<boolean>;
  /** Lets a registrar watch the registration once it is made. `signal` aborts when this process has let go of it. */
  hold?(instance: Description, listener: RegistrationListener, signal: AbortSignal): void;
  /**
   * Asked before the instance goes `DOWN` to leave, and again before `deregister`. `true` says that another
   * process runs as this instance, so both are left out. The limit is half a second, and a failure counts as `false`.
   */
  release?(instance: Description, signal: AbortSignal): Promise<boolean>;
  /** Also follows a `register` that rejected, as that may have arrived. An unknown instance is no error. */
  deregister(instance: Description, signal: AbortSignal): Promise<void>;
}

/** Calls that come together are merged, and those after the app has begun to leave do nothing. */
export interface RegistrationListener {
  /** The registry may have lost the instance, or doubts it. `renew` is called ahead of its time. */
  renewNow(): void;
  /** The registry holds a wrong record of the instance, so `register` is called again. */
  registerAgain(): void;
}
