import { type Metadata, MAX_WARM_UP_SECONDS, type TrafficRule } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { parseLifetime } from '../drains/drain-lifetime.js';
import { describeRule, describeSplitGroup } from '../traffic/traffic-wording.js';
import type { RemoteCommand } from './connection.js';
import { CommandError, EXIT, wrongUsage } from './exit.js';
import { printable, printJson } from './output.js';
import { drainOffersFor, printIgnoringCallers, warningsAbout } from './traffic-output.js';
import {
  fetchTraffic,
  findGroup,
  parseGroup,
  withGroup,
  withoutGroup,
  writeRule,
} from './traffic-rule-client.js';

interface SplitFlags {
  /** `false` stands for `--no-lane`. */
  readonly lane?: string | false;
  readonly end?: boolean;
  readonly warmUp?: string;
  readonly force?: boolean;
}

/** What a command line asks for. Whatever it does not name stays as it is. */
interface Edit extends Pick<SplitFlags, 'lane' | 'end'> {
  readonly group: Metadata | undefined;
  readonly percent: number | undefined;
  readonly warmUpSeconds: number | undefined;
}

export function splitCommand(flags: SplitFlags): RemoteCommand {
  return async (connection, asJson, ...[service = '', ...terms]) => {
    const edit = editIn(terms, flags);
    const current = await fetchTraffic(connection, service);
    const written = await writeRule(connection, service, current, edited(current, edit, service), flags);
    // The change is made, so a failure to look at its effects must not pass for a failure to make it.
    const view = await fetchTraffic(connection, service).catch(() => null);
    const warnings = view ? warningsAbout(view) : [];
    if (asJson) {
      const [ignoredBy, drains] = [view?.ignoredBy ?? [], view ? drainOffersFor(view) : []];
      return printJson({ ...written, warnings, ignoredBy, drains });
    }
    const { before, after, isSaved } = written;
    console.log(
      `Before: ${printable(describeRule(before))}${before?.by ? `, set by ${printable(before.by)}` : ''}`,
    );
    console.log(
      `After:  ${printable(describeRule(after))}${isSaved ? '' : '. That is in force, but not saved'}`,
    );
    for (const warning of warnings) console.log(warning);
    if (view) printIgnoringCallers(view);
  };
}

function editIn(terms: readonly string[], { lane, end, warmUp }: SplitFlags): Edit {
  const share = terms.at(-1)?.includes('=') ? undefined : terms.at(-1);
  const pairs = share === undefined ? terms : terms.slice(0, -1);
  const group = pairs.length > 0 ? parseGroup(pairs) : undefined;
  if (share !== undefined && !/^(\d+|\d*\.\d+)%$/.test(share))
    throw wrongUsage(`${quote(share)} is neither key=value nor a share, such as 5% or 0.5%`);
  const changesGroup = share !== undefined || lane !== undefined;
  if (changesGroup && end) throw wrongUsage('--end takes no share and no lane');
  if (changesGroup && !group) throw wrongUsage('Name the group by its metadata, such as version=2');
  if (!changesGroup && !end && (group || warmUp === undefined))
    throw wrongUsage('Give a group and its share, such as version=2 5%, or --end, or --warm-up');
  const percent = share === undefined ? undefined : Number.parseFloat(share);
  return { group, percent, lane, end, warmUpSeconds: warmUp === undefined ? undefined : warmUpIn(warmUp) };
}

function warmUpIn(text: string): number {
  const seconds = /^\d+s?$/.test(text) ? Number.parseInt(text, 10) : parseLifetime(text);
  if (seconds !== undefined && seconds <= MAX_WARM_UP_SECONDS) return seconds;
  throw wrongUsage('--warm-up must be a time of up to an hour, such as 90s or 5m, or 0 for none');
}

function edited(current: TrafficRule | null, edit: Edit, service: string): TrafficRule {
  const { group: metadata, end, warmUpSeconds } = edit;
  const rule = { ...current, ...(warmUpSeconds !== undefined && { warmUpSeconds }) };
  if (!metadata) {
    if (end && !rule.split?.length) throw new CommandError(`${quote(service)} has no split`, EXIT.notFound);
    return end ? { ...rule, split: [] } : rule;
  }
  const old = findGroup(rule.split, metadata);
  const { percent = old?.percent, lane = old?.lane } = edit;
  if (percent === undefined)
    throw new CommandError(
      `${quote(service)} has no group ${quote(describeSplitGroup(metadata))}`,
      EXIT.notFound,
    );
  if (lane === '') throw wrongUsage('--lane is empty. To remove a lane, give --no-lane');
  return end ? withoutGroup(rule, metadata) : withGroup(rule, { metadata, percent, lane: lane || undefined });
}
