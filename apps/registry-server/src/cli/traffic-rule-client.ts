// Reads and changes a service's traffic rule, for the commands that steer calls.
import { isDeepStrictEqual } from 'node:util';
import {
  type Metadata,
  parseJson,
  type RegistryReply,
  type RegistryRequest,
  type SplitGroup,
  TRAFFIC_PATH,
  type TrafficRule,
} from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { RuleChange, RuleConflict, RuleView, TrafficView } from '../traffic/traffic-views.js';
import { describeRule } from '../traffic/traffic-wording.js';
import { sendChange } from './changes.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { printable } from './output.js';

const NO_RULES = 'This registry has no traffic rules. It is Eureka, or an older Rookery';

export interface WrittenRule extends RuleChange {
  readonly isSaved: boolean;
}

/** Someone has changed the rule since it was read, so nothing was written. */
export class RuleChangedError extends CommandError {
  readonly current: RuleView | null;

  constructor({ message, current }: RuleConflict) {
    const now = current ? `. It is now ${printable(describeRule(current))}` : '';
    super(`${printable(message)}, so this changed nothing${now}`, EXIT.failed);
    this.current = current;
  }
}

/** Reads a group from arguments such as `version=2`. */
export function parseGroup(pairs: readonly string[]): Metadata {
  const entries = pairs.map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key !== undefined && value !== undefined) return [key, value] as const;
    throw new CommandError(`${quote(pair)} is not key=value, such as version=2`, EXIT.usage);
  });
  if (new Set(entries.map(([key]) => key)).size < entries.length)
    throw new CommandError('A metadata key is given twice', EXIT.usage);
  return Object.fromEntries(entries);
}

export function findGroup<Group extends { readonly metadata: Metadata | null }>(
  groups: readonly Group[] | undefined,
  metadata: Metadata,
): Group | undefined {
  return groups?.find((group) => isDeepStrictEqual(group.metadata, metadata));
}

/** Changes the group in its place, or adds it last. Of an existing group, what `group` does not name stays. */
export function withGroup(rule: TrafficRule | null, group: SplitGroup): TrafficRule {
  const split = rule?.split ?? [];
  const old = findGroup(split, group.metadata);
  return { ...rule, split: old ? split.with(split.indexOf(old), { ...old, ...group }) : [...split, group] };
}

export function withoutGroup(rule: TrafficRule | null, metadata: Metadata): TrafficRule {
  const old = findGroup(rule?.split, metadata);
  return { ...rule, split: rule?.split?.filter((group) => group !== old) ?? [] };
}

export async function fetchRules({
  transport,
}: Connection): Promise<{ rules: RuleView[]; isPartial: boolean }> {
  const request = { method: 'GET', path: TRAFFIC_PATH, answers: [404], isListing: true } as const;
  const reply = await transport.send(request, (answer) => answer);
  return { ...read<{ rules: RuleView[] }>(reply), isPartial: reply.isPartial ?? false };
}

/** Gives `null` if the service has no rule. */
export async function fetchTraffic(
  { transport }: Connection,
  service: string,
  seconds?: number | string,
): Promise<TrafficView | null> {
  const path = pathOf(service) + (seconds === undefined ? '' : `?seconds=${encodeURIComponent(seconds)}`);
  const reply = await transport.send({ method: 'GET', path, answers: [400, 404] }, (answer) => answer);
  return reply.status === 404 && isReason(reply) ? null : read<TrafficView>(reply);
}

/**
 * Replaces `before` with `rule`, and throws a `RuleChangedError` if the registry no longer has `before`. A rule that
 * steers nothing is ended. `force` writes even a rule that leaves every `UP` instance at 0%.
 */
export async function writeRule(
  connection: Connection,
  service: string,
  before: RuleView | null,
  rule: TrafficRule,
  { force = false }: { readonly force?: boolean | undefined } = {},
): Promise<WrittenRule> {
  const wanted = essenceOf(rule);
  if (!wanted && !before) return { before, after: null, isSaved: true };
  const request: RegistryRequest = {
    method: wanted ? 'PUT' : 'DELETE',
    path: pathOf(service) + (wanted && force ? '?force=true' : ''),
    body: wanted && JSON.stringify(wanted),
    headers: before ? { 'if-match': `"${before.version}"` } : { 'if-none-match': '*' },
    answers: [400, 404, 405, 409, 412, 507],
  };
  const reply = await sendChange(() => connection.transport.send(request, (answer) => answer));
  if (reply.status !== 412) return { ...read<RuleChange>(reply), isSaved: reply.status !== 202 };
  const conflict = parseJson(reply.body) as RuleConflict;
  if (!isDeepStrictEqual(essenceOf(conflict.current), wanted)) throw new RuleChangedError(conflict);
  // A request that is sent again after a broken connection finds its own change. Writing once more tells if it is saved.
  return { ...(await writeRule(connection, service, conflict.current, rule, { force })), before };
}

/** The rule without what a view adds to it, and without parts that steer nothing. */
export function essenceOf(rule: TrafficRule | null): TrafficRule | undefined {
  const { split = [], warmUpSeconds } = rule ?? {};
  if (split.length === 0 && !warmUpSeconds) return undefined;
  const groups = split.map(({ metadata, percent, lane }) => ({ metadata, percent, ...(lane && { lane }) }));
  return { ...(split.length > 0 && { split: groups }), ...(!!warmUpSeconds && { warmUpSeconds }) };
}

function pathOf(service: string): string {
  if (/^\.{0,2}$/.test(service)) throw new CommandError(`${quote(service)} is no service's name`, EXIT.usage);
  return `${TRAFFIC_PATH}/${encodeURIComponent(service)}`;
}

/** Rookery gives its reason in one line of text, while Eureka answers with a page or with JSON. */
function isReason({ status, body }: RegistryReply): boolean {
  return status !== 405 && /^[^<{].*$/.test(body);
}

function read<Answer>(reply: RegistryReply): Answer {
  if (reply.status < 300) return parseJson(reply.body) as Answer;
  if (!isReason(reply)) throw new CommandError(NO_RULES, EXIT.failed);
  throw new CommandError(printable(reply.body), reply.status === 400 ? EXIT.usage : EXIT.failed);
}
