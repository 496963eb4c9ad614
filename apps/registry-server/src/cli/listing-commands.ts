import {
  type InstanceRecord,
  type InstanceTable,
  laneOf,
  lanesNameOf,
  listsLanes,
  tableOf,
  withoutLanes,
} from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { LostService } from '../outages/outage-views.js';
import { describeLoss } from '../outages/outage-wording.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { type InstanceView, reasonOf, statusOf, viewOf } from './instance-view.js';
import { KnownOutages } from './known-outages.js';
import { type Cell, printJson, printTable } from './output.js';

interface ServiceRow {
  readonly service: string;
  /** Spared instances are not counted here, though they are listed as `UP`. */
  readonly up: number;
  readonly total: number;
  readonly spared?: number | undefined;
  readonly lost?: LostService | undefined;
  /** The lanes in which the service has instances. Those are in neither count. */
  readonly lanes?: readonly string[] | undefined;
}

export async function services(connection: Connection, asJson: boolean): Promise<void> {
  const [table, outages] = await fetchState(connection);
  // An earlier release takes the last copy in a lane for a lost service.
  const lostApps = outages.lostServices.map(({ app }) => app).filter((app) => !listsLanes(app));
  const apps = new Set([...table.appNames().map(withoutLanes), ...lostApps]);
  const rows = Array.from(apps, (app): ServiceRow => {
    const records = table.ofApp(app);
    const spared = records.filter((record) => outages.troubleOf(record)).length;
    const up = records.filter(({ status }) => status === 'UP').length - spared;
    const lanes = [
      ...new Set(table.ofApp(lanesNameOf(app).toUpperCase()).flatMap((record) => laneOf(record) ?? [])),
    ];
    return {
      service: app.toLowerCase(),
      up,
      total: records.length,
      spared: spared || undefined,
      lost: records.length > 0 ? undefined : outages.lostService(app),
      lanes: lanes.length > 0 ? lanes.sort() : undefined,
    };
  }).sort((left, right) => (left.service.toUpperCase() < right.service.toUpperCase() ? -1 : 1));
  if (asJson) return printJson(rows);
  if (rows.length === 0) return console.log('No service is registered.');
  const cells = rows.map((row) => [row.service, row.up, row.total, outageOf(row), row.lanes?.join()]);
  printColumns(['SERVICE', 'UP', 'TOTAL', 'OUTAGE', 'LANES'], cells, 3);
}

export async function instances(connection: Connection, asJson: boolean, service: string): Promise<void> {
  const [table, outages] = await fetchState(connection);
  const viewsOf = (name: string): InstanceView[] =>
    table
      .ofService(name)
      .map((record) => viewOf(record, outages.troubleOf(record)))
      .sort((left, right) => left.instanceId.localeCompare(right.instanceId));
  // A script may send ordinary calls to the instances that it reads, so the JSON has no lane's copy unless it is named.
  const views = [...viewsOf(service), ...(asJson ? [] : viewsOf(lanesNameOf(service)))];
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
    listsLanes(view.service) ? laneOf(view) : undefined,
  ]);
  printColumns(['INSTANCE', 'STATUS', 'OVERRIDE', 'ADDRESS', 'ZONE', 'REASON', 'LANE'], rows, 6);
}

/** A column after the first `fixed` is left out if it is empty in every row. */
function printColumns(headings: readonly string[], rows: readonly (readonly Cell[])[], fixed: number): void {
  const isShown = headings.map((_heading, at) => at < fixed || rows.some((row) => row[at] !== undefined));
  printTable([headings, ...rows].map((row) => row.filter((_cell, at) => isShown[at])));
}

async function fetchState(connection: Connection): Promise<[InstanceTable<InstanceRecord>, KnownOutages]> {
  const table = tableOf((await connection.api.fetchAll([])).instances);
  return [table, new KnownOutages(await connection.outages())];
}

function outageOf({ spared, lost }: ServiceRow): string | undefined {
  if (lost) return `no instance since ${new Date(lost.since).toISOString()}`;
  return spared ? `${spared} spared` : undefined;
}
