import { createInterface } from 'node:readline/promises';
import { parseJson } from '@rookery/protocol';
import { type DrainPlan, DRAINS_PATH, type DrainView } from '../drains/drain-views.js';
import { describeGroup } from '../drains/drain.js';
import type { Connection, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { drain, undrain, warnIfUnsaved } from './instance-commands.js';
import { printable, printJson, printTable } from './output.js';

const GROUP_FLAGS = ['service', 'zone', 'metadata', 'asg'] as const;
const SECONDS_IN: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86_400 };
const EXITS: Readonly<Record<number, number>> = { 400: EXIT.usage, 404: EXIT.notFound, 409: EXIT.failed };
const NO_DRAINS = 'This registry has no drains of groups. It is Eureka, or an older Rookery';

type Method = 'PUT' | 'DELETE';

interface DrainFlags extends Partial<Record<(typeof GROUP_FLAGS)[number], readonly string[]>> {
  readonly reason?: string;
  readonly for?: string;
  readonly force?: boolean;
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export async function listDrains(connection: Connection, asJson: boolean): Promise<void> {
  const { drains } = await ask<{ drains: DrainView[] }>(connection, 'GET', new URLSearchParams());
  if (asJson) return printJson(drains);
  if (drains.length === 0) return console.log('No group is drained.');
  printTable([
    ['GROUP', 'INSTANCES', 'SINCE', 'ENDS IN', 'BY', 'REASON'],
    ...drains.map(({ group, instances, ageMs, expiresInMs, by, reason }) => [
      describeGroup(group),
      instances,
      timeText(ageMs),
      expiresInMs === undefined ? undefined : timeText(expiresInMs),
      by,
      reason,
    ]),
  ]);
}

/** Gives `drain` for a PUT and `undrain` for a DELETE. Each acts on one instance, or on the group that flags name. */
export function drainCommand(method: Method, flags: DrainFlags): RemoteCommand {
  return (connection, asJson, ...names) => {
    const query = new URLSearchParams(
      GROUP_FLAGS.flatMap((name) => (flags[name] ?? []).map((value): [string, string] => [name, value])),
    );
    if (query.size > 0 === names.length > 0)
      throw new CommandError(
        'Name either an instance, or a group with --service, --zone, --metadata or --asg',
        EXIT.usage,
      );
    if (query.size > 0) return changeGroup(connection, asJson, method, withOptions(query, flags), flags);
    if ([flags.reason, flags.for, flags.force, flags.dryRun].some((flag) => flag !== undefined))
      throw new CommandError(
        '--reason, --for, --force and --dry-run are for a group, not for one instance',
        EXIT.usage,
      );
    return (method === 'PUT' ? drain : undrain)(connection, asJson, ...names);
  };
}

function withOptions(query: URLSearchParams, flags: DrainFlags): URLSearchParams {
  if (flags.reason) query.set('reason', flags.reason);
  if (flags.force) query.set('force', 'true');
  if (flags.for === undefined) return query;
  const [, count, unit = ''] = /^([1-9]\d*)([smhd])$/.exec(flags.for) ?? [];
  if (!count) throw new CommandError('--for must be a time such as 90s, 30m, 12h or 2d', EXIT.usage);
  query.set('expiresInSeconds', String(Number(count) * (SECONDS_IN[unit] ?? 1)));
  return query;
}

async function changeGroup(
  connection: Connection,
  asJson: boolean,
  method: Method,
  query: URLSearchParams,
  flags: DrainFlags,
): Promise<void> {
  const plan = await ask<DrainPlan>(connection, method, new URLSearchParams([...query, ['dryRun', 'true']]));
  if (!asJson) printPlan(plan, method);
  if (flags.dryRun) return asJson ? printJson(plan) : undefined;
  const willBeRefused = method === 'PUT' && !flags.force && (plan.emptied.length > 0 || plan.matching === 0);
  if (!asJson && !flags.yes && !willBeRefused) await confirm();
  const done = await ask<DrainPlan>(connection, method, query);
  if (asJson) printJson(done);
  else
    console.log(`Done: ${counted(done.changing)} ${method === 'PUT' ? 'taken out of service' : 'put back'}.`);
}

function printPlan({ services, changing, matching, emptied }: DrainPlan, method: Method): void {
  console.log(
    `The group has ${counted(matching)}. This ${method === 'PUT' ? 'takes out' : 'puts back'} ${changing}.`,
  );
  if (services.length > 0)
    printTable([
      ['SERVICE', 'CHANGING', 'UP NOW', 'UP AFTER'],
      ...services.map(({ service, instances, upBefore, upAfter }) => [service, instances, upBefore, upAfter]),
    ]);
  if (emptied.length > 0) console.log(`It leaves no instance UP of: ${emptied.map(printable).join(', ')}`);
}

/** Asks for confirmation at a terminal. A script is not asked. */
async function confirm(): Promise<void> {
  if (!process.stdin.isTTY || !process.stdout.isTTY) return;
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question('Go on? [y/N] ').catch(() => ''), closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CommandError('Nothing was changed', EXIT.failed);
}

async function ask<Answer>(
  { transport }: Connection,
  method: Method | 'GET',
  query: URLSearchParams,
): Promise<Answer> {
  const path = query.size > 0 ? `${DRAINS_PATH}?${query.toString()}` : DRAINS_PATH;
  const { status, body } = await transport.send(
    { method, path, answers: [200, 202, 400, 404, 405, 409] },
    (reply) => reply,
  );
  warnIfUnsaved(status);
  if (status < 300) return parseJson(body) as Answer;
  // Rookery gives its reason in one line of text, while Eureka answers with a page or with JSON.
  const isText = status !== 405 && /^[^<{].*$/.test(body);
  throw new CommandError(isText ? printable(body) : NO_DRAINS, (isText && EXITS[status]) || EXIT.failed);
}

function counted(instances: number): string {
  return `${instances} ${instances === 1 ? 'instance' : 'instances'}`;
}

/** Writes a duration in the largest unit of which it has at least two. */
function timeText(ms: number): string {
  const units = Object.entries(SECONDS_IN);
  const [unit, seconds] = units.findLast(([, length]) => ms >= 2000 * length) ?? ['s', 1];
  return `${Math.round(ms / 1000 / seconds)}${unit}`;
}
