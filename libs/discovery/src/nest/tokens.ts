export const DISCOVERY_OPTIONS: unique symbol = Symbol('DiscoveryOptions');
export const ENABLING_OPTIONS: unique symbol = Symbol('EnableDiscoveryClientOptions');
/** A provider that takes the place of the one that the options describe. */
export const PROVIDER_OVERRIDE: unique symbol = Symbol('DiscoveryProviderOverride');
