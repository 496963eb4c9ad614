export { DiscoveryTelemetryModule } from './discovery-telemetry.module.js';
