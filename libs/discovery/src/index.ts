export { type DataCenter, type InstanceRecord, type InstanceStatus, RegistryError } from '@rookery/protocol';
export { axiosByServiceName } from './axios/axios-by-service-name.js';
export { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './balancing/load-balancer.js';
export type { BalancingStrategy, Candidate } from './balancing/strategies.js';
export { DiscoveryEvents } from './discovery-events.js';
export { ServiceHttp, type ServiceRequestInit } from './http/service-http.js';
export { DiscoveryClient } from './lookup/discovery-client.js';
export type { ServiceInstance } from './lookup/service-instance.js';
export {
  type DiscoveryAsyncOptions,
  DiscoveryModule,
  type DiscoveryOptionsFactory,
} from './nest/discovery.module.js';
export { EnableDiscoveryClient } from './nest/enable-discovery-client.decorator.js';
export type { BalancingOptions, BalancingRules, HttpOptions, HttpRules } from './options/calling-options.js';
export type { AuthOptions, BackupOptions, DnsOptions, TlsOptions } from './options/connection-options.js';
export type {
  DiscoveryOptions,
  EnableDiscoveryClientOptions,
  HealthCheck,
} from './options/discovery-options.js';
export type { InstanceOptions } from './options/instance-options.js';
export type { DiscoveryOptionsInput } from './options/options-input.js';
export { DiscoveryOptionsError } from './options/schema.js';
export { type MetadataChanges, ServiceRegistry, type StatusChange } from './registration/service-registry.js';
