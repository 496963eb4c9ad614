import { type InstanceRecord, type InstanceTable, tableOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { LostService } from '../outages/outage-views.js';
import { describeLoss } from '../outages/outage-wording.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { reasonOf, statusOf, viewOf } from './instance-view.js';
import { KnownOutages } from './known-outages.js';
import { printJson, printTable } from './output.js';

interface ServiceRow {
  readonly service: string;
  /** Spared instances are not counted here, though they are listed as `UP`. */
  readonly up: number;
  readonly total: number;
  readonly spared?: number | undefined;
  readonly lost?: LostService;
}

export async function services(connection: Connection, asJson: boolean): Promise<void> {
  const [table, outages] = await fetchState(connection);
  const listed = table.appNames().map((app): ServiceRow => {
    const records = table.ofApp(app);
    const spared = records.filter((record) => outages.troubleOf(record)).length;
    const up = records.filter(({ status }) => status === 'UP').length - spared;
    return { service: app.toLowerCase(), up, total: records.length, spared: spared || undefined };
  });
  const lost = outages.lostServices
    .filter(({ app }) => !table.anyOfApp(app))
    .map((loss): ServiceRow => ({ service: loss.app.toLowerCase(), up: 0, total: 0, lost: loss }));
  const rows = [...listed, ...lost].sort((left, right) =>
    left.service.toUpperCase() < right.service.toUpperCase() ? -1 : 1,
  );
  if (asJson) return printJson(rows);
  if (rows.length === 0) return console.log('No service is registered.');
  const cells = rows.map((row) => [row.service, row.up, row.total, outageOf(row)]);
  const width = rows.some(outageOf) ? 4 : 3;
  printTable([['SERVICE', 'UP', 'TOTAL', 'OUTAGE'], ...cells].map((row) => row.slice(0, width)));
}

export async function instances(connection: Connection, asJson: boolean, service: string): Promise<void> {
  const [table, outages] = await fetchState(connection);
  const views = table.ofService(service).map((record) => viewOf(record, outages.troubleOf(record)));
  views.sort((left, right) => left.instanceId.localeCompare(right.instanceId));
  if (asJson) printJson(views);
  if (views.length === 0) {
    const lost = outages.lostService(service);
    const message = lost
      ? `${quote(service)} ${describeLoss(lost)}`
      : `No instance of ${quote(service)} is registered`;
    throw new CommandError(message, EXIT.notFound);
  }
  if (asJson) return;
  const rows = views.map((view) => [
    view.instanceId,
    statusOf(view),
    view.override,
    view.uri,
    view.zone,
    reasonOf(view),
  ]);
  printTable([['INSTANCE', 'STATUS', 'OVERRIDE', 'ADDRESS', 'ZONE', 'REASON'], ...rows]);
}

async function fetchState(connection: Connection): Promise<[InstanceTable<InstanceRecord>, KnownOutages]> {
  const table = tableOf((await connection.api.fetchAll([])).instances);
  return [table, new KnownOutages(await connection.outages())];
}

function outageOf({ spared, lost }: ServiceRow): string | undefined {
  if (lost) return `no instance since ${new Date(lost.since).toISOString()}`;
  return spared ? `${spared} spared` : undefined;
}
