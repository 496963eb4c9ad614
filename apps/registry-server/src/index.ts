export type { DownReason, InstanceRecord, InstanceStatus } from '@rookery/protocol';
export { type InstanceEvent, RegistryEvents, type StatusChangedEvent } from './monitoring/registry-events.js';
export { RegistryModule, type RegistryModuleAsyncOptions } from './registry.module.js';
export { RegistryStartError } from './settings/start-error.js';
export type { EmbeddedRegistrySettings, RegistrySettings } from './given-settings.js';
export { type RunningRegistry, startRegistry } from './start-registry.js';
export type { OutageEvent } from './outages/outage-views.js';
