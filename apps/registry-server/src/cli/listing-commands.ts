import { tableOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { viewOf } from './instance-view.js';
import { printJson, printTable } from './output.js';

export async function services({ api }: Connection, asJson: boolean): Promise<void> {
  const table = tableOf((await api.fetchAll([])).instances);
  const rows = table
    .appNames()
    .sort()
    .map((app) => {
      const records = table.ofApp(app);
      return {
        service: app.toLowerCase(),
        up: records.filter(({ status }) => status === 'UP').length,
        total: records.length,
      };
    });
  if (asJson) printJson(rows);
  else if (rows.length === 0) console.log('No service is registered.');
  else
    printTable([['SERVICE', 'UP', 'TOTAL'], ...rows.map(({ service, up, total }) => [service, up, total])]);
}

export async function instances({ api }: Connection, asJson: boolean, service: string): Promise<void> {
  const views = tableOf((await api.fetchAll([])).instances)
    .ofService(service)
    .map(viewOf);
  views.sort((left, right) => left.instanceId.localeCompare(right.instanceId));
  if (asJson) printJson(views);
  if (views.length === 0)
    throw new CommandError(`No instance of ${quote(service)} is registered`, EXIT.notFound);
  if (asJson) return;
  const columns = ['instanceId', 'status', 'override', 'uri', 'zone', 'downReason'] as const;
  const rows = views.map((view) => columns.map((name) => view[name]));
  printTable([['INSTANCE', 'STATUS', 'OVERRIDE', 'ADDRESS', 'ZONE', 'REASON'], ...rows]);
}
