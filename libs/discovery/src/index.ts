export { type DataCenter, type InstanceRecord, type InstanceStatus, RegistryError } from '@rookery/protocol';
export { axiosByServiceName } from './axios/axios-by-service-name.js';
export { BalancerInspector, type InspectedInstance, type Standing } from './balancing/balancer-inspector.js';
export type { BalancingOptions, BalancingRules } from './balancing/balancing-options.js';
export { type Choice, type ChoiceOptions, LoadBalancer, NoInstanceError } from './balancing/load-balancer.js';
export type { SetAsideEvent } from './balancing/set-aside-event.js';
export type { BalancingStrategy, Candidate } from './balancing/strategies.js';
export type { CallEvent } from './calls/call-events.js';
export type { CallOutcome } from './calls/outcome.js';
export type { DiscoveryOptions, DiscoveryOptionsInput } from './config/discovery-options.js';
export { DiscoveryEvents } from './discovery-events.js';
export type { HttpOptions, HttpRules } from './http/http-options.js';
export { ServiceHttp, type ServiceRequestInit } from './http/service-http.js';
export type { OwnInstance } from './instances/own-instance.js';
export { serviceInstance, type ServiceInstance } from './instances/service-instance.js';
export { DiscoveryClient } from './lookup/discovery-client.js';
export type { BackupOptions } from './lookup/lookup-options.js';
export {
  type DiscoveryAsyncOptions,
  DiscoveryModule,
  type DiscoveryOptionsFactory,
} from './nest/discovery.module.js';
export { EnableDiscoveryClient } from './nest/enable-discovery-client.decorator.js';
export type { InstanceOptions, PortOptions } from './options/instance-options.js';
export { DiscoveryOptionsError } from './options/options-error.js';
export type { TlsOptions } from './options/tls-options.js';
export { eureka } from './providers/eureka/eureka.js';
export type { AuthOptions, DnsOptions, EurekaOptions } from './providers/eureka/eureka-options.js';
export type {
  Absence,
  DiscoveryProvider,
  ListListener,
  ProviderConnection,
  Registrar,
  RegistrationListener,
  RegistryListener,
  Resolver,
} from './providers/provider.js';
export type { EnableDiscoveryClientOptions, HealthCheck } from './registration/registration-options.js';
export { type MetadataChanges, ServiceRegistry, type StatusChange } from './registration/service-registry.js';
