import type { ServerResponse } from 'node:http';
import { availableParallelism } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { Res } from '@nestjs/common';
import { ENCODERS, type Metadata, xmlMap } from '@rookery/protocol';
import { Cluster, type ClusterMember } from '../cluster/cluster.js';
import type { Call } from '../http/call.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendText } from '../http/replies.js';
import { ThisNode } from '../runtime/this-node.js';
import { acceptedFormat } from './request-values.js';

const XML_ROOT = 'com.netflix.eureka.util.StatusInfo';

@RegistryController()
export class StatusController {
  constructor(
    private readonly node: ThisNode,
    private readonly cluster: Cluster,
  ) {}

  @Handles('getStatus')
  get(@CurrentCall() call: Call, @Res() response: ServerResponse): void {
    const general = generalStats(this.node.uptimeMs);
    const replicas = replicaStats(this.cluster.status.members.filter(({ isSelf }) => !isSelf));
    const record = this.node.record();
    const format = acceptedFormat(call.request.headers);
    const body =
      format === 'json'
        ? `{"generalStats":${JSON.stringify(general)},"applicationStats":${JSON.stringify(replicas)},` +
          `"instanceInfo":${ENCODERS.json.full.object(record)}}`
        : `<${XML_ROOT}>${xmlMap('generalStats', general)}${xmlMap('applicationStats', replicas)}` +
          `<instanceInfo>${ENCODERS.xml.full.fields(record)}</instanceInfo></${XML_ROOT}>`;
    sendText(response, 200, ENCODERS[format].full.contentType, body);
  }
}

/** The separators are Eureka's. */
function replicaStats(peers: readonly ClusterMember[]): Metadata {
  const namesOf = (reachable: boolean): string =>
    peers.flatMap(({ name, isReachable }) => (isReachable === reachable ? `${name},` : [])).join('');
  return {
    'registered-replicas': peers.map(({ name }) => name).join(', '),
    'available-replicas': namesOf(true),
    'unavailable-replicas': namesOf(false),
  };
}

function generalStats(uptimeMs: number): Metadata {
  const { total_heap_size: total, used_heap_size: used } = getHeapStatistics();
  return {
    'num-of-cpus': String(availableParallelism()),
    'total-avail-memory': megabytes(total),
    'current-memory-usage': `${megabytes(used)} (${Math.floor((100 * used) / total)}%)`,
    'server-uptime': uptime(uptimeMs),
  };
}

function megabytes(bytes: number): string {
  return `${Math.floor(bytes / 2 ** 20)}mb`;
}

/** Such as `00:05` or `2 days 13:40`. */
function uptime(ms: number): string {
  const days = Math.floor(ms / 86_400_000);
  const clock = new Date(ms).toISOString().slice(11, 16);
  return days === 0 ? clock : `${days} ${days === 1 ? 'day' : 'days'} ${clock}`;
}
