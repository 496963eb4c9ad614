export const DISCOVERY_OPTIONS: unique symbol = Symbol('DiscoveryOptions');
export const ENABLING_OPTIONS: unique symbol = Symbol('EnableDiscoveryClientOptions');
/** A client that takes the place of the one that the options describe. */
export const DISCOVERY_OVERRIDE: unique symbol = Symbol('DiscoveryOverride');
export const CLIENT_CONFIG: unique symbol = Symbol('ClientConfig');
/** Whether a watcher restarts this process at each change. */
export const WATCH_MODE: unique symbol = Symbol('WatchMode');
