import type { CacheReads } from '../eureka-api/cache/cache-reads.js';
import { DURATION_BUCKETS, type Traffic } from '../http/traffic.js';
import type { NodeStatus } from '../monitoring/node-status.js';

export interface Sample {
  readonly value: number;
  readonly labels: Readonly<Record<string, string | number>>;
  /** For the parts of a histogram. */
  readonly metricName?: string;
}

export interface Readings {
  readonly status: NodeStatus;
  readonly traffic: Traffic;
  readonly cacheReads: CacheReads;
  /** By kind of operation: how many came directly, and how many by replication. */
  readonly operations: Readonly<Record<string, { readonly direct: number; readonly replicated: number }>>;
}

export interface Family {
  readonly name: string;
  readonly type: 'gauge' | 'counter' | 'histogram';
  readonly help: string;
  readonly read: (readings: Readings) => Sample[];
}

const DURATION = 'rookery_http_request_duration_seconds';

function gauge(name: string, help: string, read: (status: NodeStatus) => number | boolean): Family {
  return { name, type: 'gauge', help, read: ({ status }) => [{ value: Number(read(status)), labels: {} }] };
}

function labelled(
  label: string,
  values: Readonly<Record<string, number>>,
  more: Sample['labels'] = {},
): Sample[] {
  return Object.entries(values).map(([key, value]) => ({ value, labels: { ...more, [label]: key } }));
}

function perPeer(
  name: string,
  help: string,
  read: (peer: NodeStatus['cluster']['members'][number]) => number | boolean,
): Family {
  const samples = ({ status }: Readings): Sample[] =>
    status.cluster.members
      .filter(({ isSelf }) => !isSelf)
      .map((peer) => ({ value: Number(read(peer)), labels: { peer: peer.name } }));
  return { name, type: 'gauge', help, read: samples };
}

function durations({ traffic }: Readings): Sample[] {
  return [...traffic.routes].flatMap(([route, { durations: counts, seconds }]) => {
    let total = 0;
    const buckets = counts.map((count, index) => ({
      metricName: `${DURATION}_bucket`,
      labels: { route, le: DURATION_BUCKETS[index] ?? '+Inf' },
      value: (total += count),
    }));
    return [
      ...buckets,
      { metricName: `${DURATION}_sum`, labels: { route }, value: seconds },
      { metricName: `${DURATION}_count`, labels: { route }, value: total },
    ];
  });
}

/** No label takes its values from a caller, so the number of series is fixed by the configuration. */
export const FAMILIES: readonly Family[] = [
  {
    name: 'rookery_instances',
    type: 'gauge',
    help: 'Registered instances.',
    read: ({ status }) => labelled('status', status.instances),
  },
  {
    name: 'rookery_operations_total',
    type: 'counter',
    help: 'Writes and renewals, from clients or from other nodes.',
    read: ({ operations }) =>
      Object.entries(operations).flatMap(([operation, counts]) => labelled('origin', counts, { operation })),
  },
  gauge('rookery_ready', 'Whether this node answers reads.', ({ phase }) => phase === 'available'),
  gauge(
    'rookery_renewals_expected',
    'Renewals a minute that the leases promise.',
    (status) => status.selfPreservation.expectedRenewalsPerMinute,
  ),
  gauge(
    'rookery_renewals_received',
    'Renewals a minute of the instances that are not silent.',
    (status) => status.selfPreservation.receivedRenewalsPerMinute,
  ),
  gauge(
    'rookery_renewals_threshold',
    'Renewals a minute below which self-preservation begins.',
    (status) => status.selfPreservation.thresholdPerMinute,
  ),
  gauge(
    'rookery_silent_instances',
    'Instances whose heartbeat is late.',
    (status) => status.selfPreservation.silentInstances,
  ),
  gauge(
    'rookery_self_preservation_active',
    'Whether expired leases are being held.',
    (status) => status.selfPreservation.active,
  ),
  gauge('rookery_watchers', 'Open change streams.', ({ watchers }) => watchers),
  gauge(
    'rookery_storage_healthy',
    'Whether the snapshot and the overrides can be written.',
    ({ storage }) => storage.problem === undefined,
  ),
  gauge(
    'rookery_cluster_healthy',
    'Whether this node can share its state with all others.',
    ({ cluster }) => cluster.problem === undefined,
  ),
  perPeer('rookery_peer_reachable', 'Whether the peer answers.', ({ isReachable }) => isReachable),
  perPeer(
    'rookery_peer_backlog',
    'Changes and renewals that wait to be sent to the peer.',
    ({ backlog }) => backlog,
  ),
  {
    name: 'rookery_cache_reads_total',
    type: 'counter',
    help: 'Listings that were ready (hit), or had to be built in part or whole (miss).',
    read: ({ cacheReads }) => labelled('result', cacheReads.counts),
  },
  {
    name: 'rookery_http_requests_total',
    type: 'counter',
    help: 'Requests answered.',
    read: ({ traffic }) =>
      [...traffic.routes].flatMap(([route, { byStatus }]) =>
        labelled('status', Object.fromEntries(byStatus), { route }),
      ),
  },
  {
    name: DURATION,
    type: 'histogram',
    help: 'The time from a request to the end of its answer.',
    read: durations,
  },
];
