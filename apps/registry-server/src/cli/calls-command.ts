import { CALLS_PATH, parseJson } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { CallsView, EdgeView, Figures } from '../calls/call-views.js';
import type { Connection, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { msCell, printable, printJson, printTable, shareCell } from './output.js';

const NO_CALLS = 'This registry does not count calls. It is Eureka, or an older Rookery';
const FIGURES = ['PER SECOND', 'FAILED', 'P50', 'P99'];

export function callsCommand({ seconds }: { readonly seconds?: string }): RemoteCommand {
  return async (connection, asJson, ...[service]) => {
    const ask = (about: Record<string, string>): Promise<CallsView> =>
      fetchCalls(connection, { ...about, ...(seconds !== undefined && { seconds }) });
    const view = await ask(service === undefined ? {} : { service });
    const callees = service === undefined ? undefined : (await ask({ caller: service })).edges;
    if (asJson) return printJson({ ...view, callees });

    const edges = [...view.edges, ...(callees ?? []).filter((edge) => edge.service !== edge.caller)];
    const about = service === undefined ? '' : ` to or from ${quote(service)}`;
    if (edges.length > 0) printEdges(edges, view.seconds);
    else console.log(`No app has reported a call${about} lately.`);
    printInstances(view, service === undefined);
    if (view.isPartial) console.log("This node is still being given the other nodes' counts.");
    if (view.isTruncated)
      console.log('There were more rows than an answer may have. Name a service, to see all of its own.');
  };
}

export async function fetchCalls(
  { transport }: Connection,
  query: Record<string, string>,
): Promise<CallsView> {
  const path = `${CALLS_PATH}?${new URLSearchParams(query).toString()}`;
  const request = { method: 'GET', path, answers: [400, 404, 501], isListing: true } as const;
  const { status, body } = await transport.send(request, (reply) => reply);
  if (status === 200) return parseJson(body) as CallsView;
  throw new CommandError(
    status === 404 ? NO_CALLS : printable(body),
    status === 400 ? EXIT.usage : EXIT.failed,
  );
}

function printEdges(edges: readonly EdgeView[], seconds: number): void {
  console.log(`Calls in the last ${seconds} s:`);
  printTable([
    ['CALLER', 'SERVICE', ...FIGURES, 'FAILED BEFORE RETRIES'],
    ...edges.map((edge) => [
      edge.caller,
      edge.service,
      ...cellsOf(edge),
      shareCell(edge.failedAttempts, edge.attempts),
    ]),
  ]);
}

function printInstances({ instances, instanceSeconds }: CallsView, onlyOutliers: boolean): void {
  const shown = instances.filter(({ outlier }) => outlier || !onlyOutliers);
  if (shown.length === 0) return;
  console.log(
    `\nAttempts in the last ${instanceSeconds} s, at ${onlyOutliers ? 'the instances that stand out' : 'each instance'}:`,
  );
  printTable([
    ['SERVICE', 'INSTANCE', ...FIGURES, 'STANDS OUT'],
    ...shown.map((row) => [row.service, row.instance, ...cellsOf(row), row.outlier]),
  ]);
}

function cellsOf({ count, failed, perSecond, p50Ms, p99Ms }: Figures): (string | undefined)[] {
  return [count > 0 ? String(perSecond) : undefined, shareCell(failed, count), msCell(p50Ms), msCell(p99Ms)];
}
