import { quote } from '@rookery/support';
import { timeText } from '../drains/drain-lifetime.js';
import type { RuleView, TrafficView } from '../traffic/traffic-views.js';
import { describeRule, describeSplitGroup } from '../traffic/traffic-wording.js';
import type { Connection, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { msCell, printable, printJson, printTable, shareCell } from './output.js';
import { printIgnoringCallers, warningsAbout } from './traffic-output.js';
import { fetchRules, fetchTraffic } from './traffic-rule-client.js';

/** Each rule's counts take a request, and a pass over all counts at the registry. */
const MAX_MEASURED = 20;

export function trafficCommand({ seconds }: { readonly seconds?: string }): RemoteCommand {
  return async (connection, asJson, ...[service]) => {
    if (service === undefined) return listRules(connection, asJson, seconds);
    const view = await fetchTraffic(connection, service, seconds);
    if (!view) throw new CommandError(`${quote(service)} has no traffic rule`, EXIT.notFound);
    return asJson ? printJson(view) : printRule(view);
  };
}

async function listRules(
  connection: Connection,
  asJson: boolean,
  seconds: string | undefined,
): Promise<void> {
  const { rules, isPartial } = await fetchRules(connection);
  if (isPartial)
    console.error("rookery: This node's copy of the registry may be partial, and so may its rules");
  const splits = rules.filter(({ split }) => split?.length);
  const measured = new Map<RuleView, TrafficView | null>();
  for (const rule of splits.slice(0, MAX_MEASURED))
    measured.set(rule, await fetchTraffic(connection, rule.service, seconds));
  // A rule may have been ended since it was listed.
  const views = rules.flatMap((rule) => (measured.has(rule) ? (measured.get(rule) ?? []) : rule));
  if (asJson) return printJson(views);
  if (views.length === 0) console.log('No service has a traffic rule.');
  views.forEach((view, index) => {
    if (index > 0 && [view, views[index - 1]].some((one) => one && 'groups' in one)) console.log();
    printRule(view);
  });
  if (splits.length > MAX_MEASURED) console.log('\nName a service, to see how the calls under its rule go.');
}

function printRule(view: RuleView | TrafficView): void {
  const origin = ['groups' in view && `${timeText(view.ageMs)} ago`, view.by && `by ${printable(view.by)}`];
  const set = origin.some(Boolean) ? `, set ${origin.filter(Boolean).join(' ')}` : '';
  console.log(`${printable(view.service)}: ${printable(describeRule(view))}${set}`);
  if (!('groups' in view)) return;
  if (view.split?.length) printGroups(view);
  for (const warning of warningsAbout(view)) console.log(warning);
  printIgnoringCallers(view);
}

function printGroups(view: TrafficView): void {
  const total = view.groups.reduce((sum, { count }) => sum + count, 0);
  printTable([
    ['GROUP', 'UP', 'INTENDED', 'MEASURED', 'ATTEMPTS', 'FAILED', 'P50', 'P99'],
    ...view.groups.map(({ metadata, instances, percent, count, failed, p50Ms, p99Ms }) => [
      describeSplitGroup(metadata),
      instances,
      `${percent}%`,
      shareCell(count, total),
      view.isMeasured ? count : undefined,
      shareCell(failed, count),
      msCell(p50Ms),
      msCell(p99Ms),
    ]),
  ]);
  if (!view.isMeasured) console.log('Nothing is measured, as rookery.calls.enabled is false.');
  else if (view.seconds === 0) console.log('The rule is too new for callers to have reported under it.');
  else console.log(`As callers reported in the last ${view.seconds} s.`);
  if (view.isPartial) console.log("This node is still being given the other nodes' counts.");
}
