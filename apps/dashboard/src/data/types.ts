export type { DownReason, InstanceStatus, Metadata, REGISTRY_KEYS, TrafficRule } from '@rookery/protocol';
export type { ClusterMember, ClusterStatus } from '../../../registry-server/src/cluster/cluster.js';
export type * from '../../../registry-server/src/dashboard/activity-views.js';
export type * from '../../../registry-server/src/calls/call-views.js';
export type * from '../../../registry-server/src/dashboard/call-views.js';
export type * from '../../../registry-server/src/dashboard/views.js';
export type * from '../../../registry-server/src/drains/drain-views.js';
export type * from '../../../registry-server/src/outages/outage-views.js';
export type * from '../../../registry-server/src/traffic/traffic-views.js';
