import { CallCounts, type CallReport, type ServiceCounts } from '@rookery/protocol';
import { JSON_HEADERS, type Wire } from './wire.js';

/** So many calls, of which so many failed, that each took `ms`. */
export type Figures = [count: number, failed?: number, ms?: number];

export function countsOf([count, failed = 0, ms = 4]: Figures) {
  const counts = new CallCounts();
  for (let index = 0; index < count; index++) counts.record(ms, index < failed);
  return counts;
}

/** Calls to a service that each made one attempt, unless `calls` says otherwise. */
export function callsTo(
  service: string,
  instances: Record<string, Figures> = {},
  calls?: Figures,
): ServiceCounts {
  const rows = Object.entries(instances).map(([instance, figures]) =>
    Object.assign(countsOf(figures), { instance }),
  );
  const sum = countsOf(calls ?? [0]);
  if (!calls) for (const row of rows) sum.add(row);
  return Object.assign(sum, { service, instances: rows });
}

export const aReport = (...services: ServiceCounts[]): CallReport => ({
  intervalSeconds: 5,
  services,
  unreachable: [],
});

export const postReport = (wire: Wire, caller: string, report: unknown) =>
  wire.send('POST', `ext/v1/calls/${encodeURIComponent(caller)}`, {
    headers: JSON_HEADERS,
    body: JSON.stringify(report),
  });

export async function report(wire: Wire, caller: string, ...services: ServiceCounts[]) {
  const { status, text } = await postReport(wire, caller, aReport(...services));
  if (status !== 200) throw new Error(`A report was answered ${status} ${text}`);
}
