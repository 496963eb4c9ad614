// Puts rules into words, for the log, the command line and the dashboard. The page bundles this file.
import type { Metadata, TrafficRule } from '@rookery/protocol';

/** `null` stands for the instances that are in no group. */
export function describeSplitGroup(metadata: Metadata | null): string {
  if (!metadata) return 'the rest';
  return Object.entries(metadata)
    .map((pair) => pair.join('='))
    .join(' ');
}

export function describeRule(rule: TrafficRule | null | undefined): string {
  if (!rule) return 'no rule';
  const parts = (rule.split ?? []).map(
    ({ metadata, percent, lane }) =>
      `${describeSplitGroup(metadata)} ${percent}%${lane ? ` (lane ${lane})` : ''}`,
  );
  if (rule.warmUpSeconds) parts.push(`warm-up ${rule.warmUpSeconds} s`);
  return parts.join(', ') || 'an empty rule';
}
