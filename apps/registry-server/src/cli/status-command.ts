import { StatusCounts } from '@rookery/protocol';
import type { NodeStatus } from '../monitoring/node-status.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { printJson, printTable } from './output.js';

export async function status(connection: Connection, asJson: boolean): Promise<void> {
  const node = await connection.nodeStatus();
  if (!node) return eurekaStatus(connection, asJson);
  if (asJson) printJson({ server: 'rookery', ...node });
  else printNode(node);
  if (node.phase !== 'available') throw new CommandError(`The node is ${node.phase}`, EXIT.failed);
}

async function eurekaStatus({ api }: Connection, asJson: boolean): Promise<void> {
  const counts = new StatusCounts();
  for (const record of (await api.fetchAll([])).instances) counts.move(undefined, record.status);
  if (asJson) printJson({ server: 'eureka', instances: counts.byStatus });
  else
    printTable([
      ['Server', 'Eureka'],
      ['Instances', describeCounts(counts.byStatus)],
    ]);
}

function printNode(node: NodeStatus): void {
  const { version, phase, uptimeSeconds, selfPreservation, cluster } = node;
  const { enabled, active, silentInstances, receivedRenewalsPerMinute, thresholdPerMinute } =
    selfPreservation;
  printTable([
    ['Server', `Rookery ${version}, ${phase}, up for ${uptimeSeconds} s`],
    ['Instances', describeCounts(node.instances)],
    ['Watchers', node.watchers],
    ['Holders', node.holders],
    [
      'Renewals',
      `${Math.round(receivedRenewalsPerMinute)} a minute, against a threshold of ${Math.round(thresholdPerMinute)}`,
    ],
    [
      'Self-preservation',
      active ? `ACTIVE: ${silentInstances} instances are silent` : enabled ? 'not active' : 'off',
    ],
    ['Storage', node.storage.problem ?? 'ok'],
    ['Cluster', cluster.problem ? `${cluster.mode}: ${cluster.problem}` : cluster.mode],
  ]);
  if (cluster.members.length === 0) return;
  console.log();
  const stateOf = ({ isSelf, isReachable, problem }: (typeof cluster.members)[number]): string =>
    isSelf ? 'this node' : (problem ?? (isReachable ? 'reachable' : 'unreachable'));
  printTable([
    ['NODE', 'KIND', 'BACKLOG', 'STATE'],
    ...cluster.members.map((member) => [member.name, member.kind, member.backlog, stateOf(member)]),
  ]);
}

function describeCounts(counts: NodeStatus['instances']): string {
  const present = Object.entries(counts).filter(([, count]) => count > 0);
  const texts = present.reverse().map(([name, count]) => `${count} ${name}`);
  return texts.join(', ') || 'none';
}
