export { actuatorHealth } from './actuator-health.js';
export { DiscoveryHealthIndicator } from './discovery-health-indicator.js';
export { terminusHealth } from './terminus-health.js';
