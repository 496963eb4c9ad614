import { availableParallelism } from 'node:os';
import { getHeapStatistics } from 'node:v8';
import { Controller, Get } from '@nestjs/common';
import { ENCODERS, type Metadata, xmlMap } from '@rookery/protocol';
import { Cluster, type ClusterMember } from '../cluster/cluster.js';
import { type Call, CurrentCall } from '../http/call.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { ThisNode } from '../node/this-node.js';
import { acceptedFormat } from './request-values.js';

const XML_ROOT = 'com.netflix.eureka.util.StatusInfo';

@Controller('eureka')
export class StatusController {
  constructor(
    private readonly node: ThisNode,
    private readonly cluster: Cluster,
  ) {}

  @Get('status')
  @Route({ name: 'getStatus', access: 'reader' })
  get(@CurrentCall() call: Call): Reply {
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
    return new Reply(200, { type: ENCODERS[format].full.contentType, text: body });
  }
}

/** The separators, including the trailing commas, are those that Eureka writes. */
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

/** Formats a duration as `00:05` or `2 days 13:40`. */
function uptime(ms: number): string {
  const days = Math.floor(ms / 86_400_000);
  const clock = new Date(ms).toISOString().slice(11, 16);
  return days === 0 ? clock : `${days} ${days === 1 ? 'day' : 'days'} ${clock}`;
}
