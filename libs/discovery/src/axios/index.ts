export { httpByServiceName } from './http-by-service-name.js';
export type { DiscoveryRequestConfig } from './service-adapter.js';
