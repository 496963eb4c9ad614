import { createInterface } from 'node:readline/promises';
import { parseJson, type RegistryReply } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { listOf } from '../common/wording.js';
import { LIFETIME_SYNTAX, parseLifetime, timeText } from '../drains/drain-lifetime.js';
import { type DrainPlan, DRAINS_PATH, type DrainView } from '../drains/drain-views.js';
import { describeGroup } from '../drains/drain.js';
import { sendChange } from './changes.js';
import type { Connection, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { drain, undrain } from './instance-commands.js';
import { printable, printJson, printTable } from './output.js';

const GROUP_FLAGS = ['service', 'zone', 'metadata', 'asg'] as const;
const EXITS: Readonly<Record<number, number>> = { 400: EXIT.usage, 404: EXIT.notFound, 409: EXIT.failed };
const NAMED_CALLERS = 20;
const NO_DRAINS = 'This registry has no drains of groups. It is Eureka, or an older Rookery';

type Method = 'PUT' | 'DELETE';
type Pair = [name: string, value: string];
/** An older registry gives no fingerprint, and refuses a request that has one. */
type Plan = Omit<DrainPlan, 'fingerprint'> & { readonly fingerprint?: string };

interface DrainFlags extends Partial<Record<(typeof GROUP_FLAGS)[number], readonly string[]>> {
  readonly reason?: string;
  readonly for?: string;
  readonly force?: boolean;
  readonly dryRun?: boolean;
  readonly yes?: boolean;
}

export async function listDrains(connection: Connection, asJson: boolean): Promise<void> {
  const { drains } = read<{ drains: DrainView[] }>(await send(connection, 'GET', []));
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
      GROUP_FLAGS.flatMap((name) => (flags[name] ?? []).map((value): Pair => [name, value])),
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
  const seconds = parseLifetime(flags.for);
  if (seconds === undefined) throw new CommandError(`--for must be ${LIFETIME_SYNTAX}`, EXIT.usage);
  query.set('expiresInSeconds', String(seconds));
  return query;
}

async function changeGroup(
  connection: Connection,
  asJson: boolean,
  method: Method,
  query: URLSearchParams,
  flags: DrainFlags,
): Promise<void> {
  const asks = !asJson && !flags.yes && process.stdin.isTTY && process.stdout.isTTY;
  for (;;) {
    const plan = read<Plan>(await send(connection, method, [...query, ['dryRun', 'true']]));
    if (!asJson) printPlan(plan, method, flags);
    if (flags.dryRun) return asJson ? printJson(plan) : undefined;
    if (asks && !(method === 'PUT' && !flags.force && needsForce(plan))) await confirm();
    // Only a person consents to one plan. A script consents to its flags, and must not fail because the fleet is busy.
    const consent: Pair[] = asks && plan.fingerprint ? [['fingerprint', plan.fingerprint]] : [];
    const reply = await sendChange(() => send(connection, method, [...query, ...consent]));
    if (reply.status === 412 && consent.length > 0) {
      console.log('What this would do has changed since it was shown.');
      continue;
    }
    const done = { ...read<Plan>(reply), isSaved: reply.status !== 202 };
    if (asJson) return printJson(done);
    if (done.fingerprint !== plan.fingerprint) {
      console.log('That changed before the request arrived, and this was carried out instead.');
      printPlan(done, method, flags);
    }
    const effect = `${counted(done.changing)} ${method === 'PUT' ? 'taken out of service' : 'put back'}`;
    return console.log(`${done.isSaved ? 'Done' : 'In force, but not saved'}: ${effect}.`);
  }
}

function needsForce({ emptied, matching, existing }: Plan): boolean {
  return emptied.length > 0 || (matching === 0 && !existing);
}

function printPlan(
  { services, changing, matching, emptied, existing, callers = [] }: Plan,
  method: Method,
  flags: DrainFlags,
): void {
  console.log(
    `The group has ${counted(matching)}. This ${method === 'PUT' ? 'takes out' : 'puts back'} ${changing}.`,
  );
  if (services.length > 0)
    printTable([
      ['SERVICE', 'CHANGING', 'UP NOW', 'UP AFTER'],
      ...services.map(({ service, instances, upBefore, upAfter }) => [service, instances, upBefore, upAfter]),
    ]);
  const inDoubt = services.reduce((sum, service) => sum + (service.inDoubt ?? 0), 0);
  if (inDoubt > 0) console.log(`Not counted as up, for being silent or failing: ${counted(inDoubt)}.`);
  if (emptied.length > 0) console.log(`It leaves no instance UP of: ${emptied.map(printable).join(', ')}`);
  if (callers.length > 0)
    console.log(`Callers that it affects: ${listOf(callers.map(printable), NAMED_CALLERS)}`);
  if (existing && method === 'PUT') printReplacement(existing, flags);
}

function printReplacement({ ageMs, by, reason, expiresInMs }: DrainView, flags: DrainFlags): void {
  console.log(`It is drained already, since ${timeText(ageMs)} ago${by ? `, by ${printable(by)}` : ''}.`);
  if (reason !== undefined && reason !== flags.reason)
    console.log(
      `Its reason, ${quote(reason)}, is ${flags.reason ? 'replaced' : 'removed. To keep it, give --reason'}.`,
    );
  if (expiresInMs !== undefined)
    console.log(
      `Its expiry, in ${timeText(expiresInMs)}, is ${flags.for ? 'replaced' : 'removed. To keep one, give --for'}.`,
    );
  else if (flags.for) console.log(`It has had no expiry, and now ends in ${flags.for}.`);
}

async function confirm(): Promise<void> {
  const terminal = createInterface({ input: process.stdin, output: process.stdout });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  const answer = await Promise.race([terminal.question('Go on? [y/N] ').catch(() => ''), closed]);
  terminal.close();
  if (!/^y(es)?$/i.test(answer.trim())) throw new CommandError('That plan was not carried out', EXIT.failed);
}

function send({ transport }: Connection, method: Method | 'GET', query: Pair[]): Promise<RegistryReply> {
  const path = query.length > 0 ? `${DRAINS_PATH}?${new URLSearchParams(query).toString()}` : DRAINS_PATH;
  return transport.send({ method, path, answers: [400, 404, 405, 409, 412, 507] }, (reply) => reply);
}

function read<Answer>({ status, body }: RegistryReply): Answer {
  if (status < 300) return parseJson(body) as Answer;
  // Rookery gives its reason in one line of text, while Eureka answers with a page or with JSON.
  const isText = status !== 405 && /^[^<{].*$/.test(body);
  throw new CommandError(isText ? printable(body) : NO_DRAINS, (isText && EXITS[status]) || EXIT.failed);
}

function counted(instances: number): string {
  return `${instances} ${instances === 1 ? 'instance' : 'instances'}`;
}
