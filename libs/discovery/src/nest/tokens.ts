export const DISCOVERY_OPTIONS: unique symbol = Symbol('DiscoveryOptions');
export const ENABLING_OPTIONS: unique symbol = Symbol('EnableDiscoveryClientOptions');
