export { FixedDiscoveryClient } from '../fixed/fixed-discovery-client.js';
export type { FixedInstance, FixedServices } from '../instances/fixed-instances.js';
export { FixedServiceRegistry } from '../fixed/fixed-service-registry.js';
export { DiscoveryTestingModule } from './discovery-testing.module.js';
