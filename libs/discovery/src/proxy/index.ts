export { Proxied } from './proxied.decorator.js';
export type { ProxyRoute, ServiceProxyOptions } from './proxy-options.js';
export { type ProxyTarget, ServiceProxy } from './service-proxy.js';
export { ServiceProxyModule } from './service-proxy.module.js';
