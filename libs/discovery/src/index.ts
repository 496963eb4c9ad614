export { type InstanceStatus, RegistryError } from '@rookery/protocol';
export { DiscoveryClient } from './lookup/discovery-client.js';
export type { ServiceInstance } from './lookup/service-instance.js';
export {
  type DiscoveryAsyncOptions,
  DiscoveryModule,
  type DiscoveryOptionsFactory,
} from './nest/discovery.module.js';
export { EnableDiscoveryClient } from './nest/enable-discovery-client.decorator.js';
export type { DiscoveryOptions, EnableDiscoveryClientOptions } from './options/discovery-options.js';
export type { InstanceOptions } from './options/instance-options.js';
export { DiscoveryOptionsError } from './options/schema.js';
export { type MetadataChanges, ServiceRegistry, type StatusChange } from './registration/service-registry.js';
