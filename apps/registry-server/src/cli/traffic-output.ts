// What `split` and `traffic` both say about a rule.
import { hasMetadata } from '@rookery/protocol';
import { listOf } from '../common/wording.js';
import { hasOpenInstance, isClosed } from '../traffic/closed-groups.js';
import type { GroupView, TrafficView } from '../traffic/traffic-views.js';
import { describeSplitGroup } from '../traffic/traffic-wording.js';
import { printable, printTable } from './output.js';

const NAMED_POSSIBLE = 20;

export function warningsAbout({ groups }: TrafficView): string[] {
  if (groups.every(({ instances }) => instances === 0)) return ['The service has no instance that is UP.'];
  const passesOn = hasOpenInstance(groups);
  const empty = groups.filter(
    ({ metadata, instances, percent }) => instances === 0 && (metadata || percent > 0),
  );
  const warnings = empty.map((group) => {
    const effect = passesOn && group.percent > 0 ? `, so its ${group.percent}% goes to the others` : '';
    return `No instance of ${nameOf(group)} is UP${effect}.`;
  });
  return passesOn
    ? [...warnings, ...overlapsIn(groups)]
    : [...warnings, 'Every instance that is UP is at 0%, so calls to the service fail.'];
}

/** An instance is in the first group that it fits, but a drain takes out every instance that has the metadata. */
function overlapsIn(groups: readonly GroupView[]): string[] {
  const served = groups.filter(({ instances }) => instances > 0);
  return served.flatMap((closed, at) =>
    served
      .slice(0, at)
      .filter((earlier) => isClosed(closed) && !isClosed(earlier) && canOverlap(earlier, closed))
      .map(
        (earlier) =>
          `A drain of ${nameOf(closed)} would also take out the instances of ${nameOf(earlier)} that fit it.`,
      ),
  );
}

function canOverlap(one: GroupView, other: GroupView): boolean {
  return hasMetadata({ ...one.metadata, ...other.metadata }, one.metadata ?? {});
}

function nameOf({ metadata }: GroupView): string {
  return printable(describeSplitGroup(metadata));
}

/** The commands that take each group at 0% out of the listings, which stops the callers that ignore the rule too. */
export function drainOffersFor({ service, groups }: TrafficView): string[] {
  return groups
    .filter((group) => isClosed(group) && group.instances > 0)
    .map(({ metadata }) => {
      const pairs = Object.entries(metadata ?? {}).flatMap((pair) => ['--metadata', pair.join('=')]);
      return ['rookery', 'drain', '--service', service, ...pairs].map(forShell).join(' ');
    });
}

export function printIgnoringCallers(view: TrafficView): void {
  const known = view.ignoredBy.filter(({ isKnown }) => isKnown);
  const possible = view.ignoredBy.filter(({ isKnown }) => !isKnown).map(({ name }) => printable(name));
  if (known.length > 0) {
    console.log('These callers do not obey the rule:');
    printTable(known.map(({ name, reason }) => [`  ${printable(name)}`, reason]));
  }
  if (possible.length > 0)
    console.log(`These would not obey it, and may call the service: ${listOf(possible, NAMED_POSSIBLE)}`);
  if (view.isIgnoredByMore) console.log('There may be more such callers than the registry can name.');
  const offers = drainOffersFor(view);
  if (offers.length > 0) console.log('0% holds only for callers that obey. To stop the others too:');
  for (const offer of offers) console.log(`  ${printable(offer)}`);
}

function forShell(word: string): string {
  return /^[\w.,:=/@+-]+$/.test(word) ? word : `'${word.replaceAll("'", `'"'"'`)}'`;
}
