import { StatusCounts } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { NodeStatus, SelfPreservationStatus } from '../monitoring/node-status.js';
import type { NodePreservation } from '../monitoring/preservation-reports.js';
import type { OutagesView } from '../outages/outage-views.js';
import { describeLoss, describeTrouble } from '../outages/outage-wording.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { printJson, printTable } from './output.js';

const OUTAGES_SHOWN = 20;

export async function status(connection: Connection, asJson: boolean): Promise<void> {
  const node = await connection.nodeStatus();
  if (!node) return eurekaStatus(connection, asJson);
  const outages = await connection.outages();
  const { otherNodes, unknownNodes } = (await connection.preservationElsewhere()) ?? {};
  const selfPreservation = { ...node.selfPreservation, otherNodes, unknownNodes };
  if (asJson) printJson({ server: 'rookery', ...node, selfPreservation, outages });
  else printNode(node, outages, otherNodes ?? []);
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

function printNode(
  node: NodeStatus,
  outages: OutagesView | undefined,
  others: readonly NodePreservation[],
): void {
  const { version, phase, uptimeSeconds, selfPreservation, cluster } = node;
  const { receivedRenewalsPerMinute, thresholdPerMinute } = selfPreservation;
  printTable([
    ['Server', `Rookery ${version}, ${phase}, up for ${uptimeSeconds} s`],
    ['Instances', describeCounts(node.instances)],
    ...(outages ? [['Outages', countOutages(outages)]] : []),
    ['Watchers', node.watchers],
    ['Holders', node.holders],
    [
      'Renewals',
      `${Math.round(receivedRenewalsPerMinute)} a minute, against a threshold of ${Math.round(thresholdPerMinute)}`,
    ],
    ['Self-preservation', describePreservation(selfPreservation) + describeOthers(others)],
    ['Storage', node.storage.problem ?? 'ok'],
    ['Cluster', cluster.problem ? `${cluster.mode}: ${cluster.problem}` : cluster.mode],
  ]);
  if (outages) printOutages(outages);
  if (cluster.members.length === 0) return;
  console.log();
  const stateOf = ({ isSelf, isReachable, problem }: (typeof cluster.members)[number]): string =>
    isSelf ? 'this node' : (problem ?? (isReachable ? 'reachable' : 'unreachable'));
  printTable([
    ['NODE', 'KIND', 'BACKLOG', 'STATE'],
    ...cluster.members.map((member) => [member.name, member.kind, member.backlog, stateOf(member)]),
  ]);
}

function describePreservation({ enabled, active, silentInstances }: SelfPreservationStatus): string {
  if (active) return `ACTIVE: ${silentInstances} instances are silent`;
  const state = enabled ? 'not active' : 'off';
  if (silentInstances === 0) return state;
  return `${state}; ${silentInstances} silent ${silentInstances === 1 ? 'instance is' : 'instances are'} still listed`;
}

function describeOthers(others: readonly NodePreservation[]): string {
  const names = others.filter(({ active }) => active).map(({ name }) => quote(name));
  return names.length === 0 ? '' : `; ACTIVE on ${names.join(', ')}`;
}

function countOutages({ spared, lostServices }: OutagesView): string {
  const count = (what: string, { length }: readonly unknown[]): string[] =>
    length === 0 ? [] : [`${length} ${what}${length === 1 ? '' : 's'}`];
  return [...count('spared instance', spared), ...count('lost service', lostServices)].join(', ') || 'none';
}

function printOutages({ spared, lostServices }: OutagesView): void {
  const outages = [
    ...spared.map((one) => ({ ...one, text: `${quote(one.instanceId)} ${describeTrouble(one)}` })),
    ...lostServices.map((one) => ({ ...one, text: describeLoss(one) })),
  ].sort((left, right) => right.since - left.since);
  if (outages.length === 0) return;
  const rows = outages
    .slice(0, OUTAGES_SHOWN)
    .map(({ app, since, text }) => [app.toLowerCase(), new Date(since).toISOString(), text]);
  console.log();
  printTable([['SERVICE', 'SINCE', 'OUTAGE'], ...rows]);
  if (outages.length > OUTAGES_SHOWN)
    console.log(`and ${outages.length - OUTAGES_SHOWN} more, which --json lists`);
}

function describeCounts(counts: NodeStatus['instances']): string {
  const present = Object.entries(counts).filter(([, count]) => count > 0);
  const texts = present.reverse().map(([name, count]) => `${count} ${name}`);
  return texts.join(', ') || 'none';
}
