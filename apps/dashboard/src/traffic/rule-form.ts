// A traffic rule as its dialog holds it: as text, which may not yet be valid.
import { describeSplitGroup } from '../../../registry-server/src/traffic/traffic-wording.js';
import type { Metadata, TrafficRule } from '../data/types.js';
import { metadataIn } from '../parts/metadata-text.js';

export interface GroupFields {
  readonly metadata: string;
  readonly percent: string;
  readonly lane: string;
  /** Not all metadata can be read back from its text, so a group whose text is not edited keeps this. */
  readonly original?: Metadata;
}

export interface RuleForm {
  readonly groups: readonly GroupFields[];
  readonly warmUp: string;
}

export const BLANK_GROUP: GroupFields = { metadata: '', percent: '', lane: '' };

export function formOf(rule: TrafficRule | null): RuleForm {
  const groups = (rule?.split ?? []).map(({ metadata, percent, lane = '' }) => ({
    metadata: describeSplitGroup(metadata),
    percent: String(percent),
    lane,
    original: metadata,
  }));
  return { groups: groups.length > 0 ? groups : [BLANK_GROUP], warmUp: String(rule?.warmUpSeconds || '') };
}

/** Gives the rule, or else what the form lacks. The registry checks the rest, and says what is wrong. */
export function ruleIn(form: RuleForm): TrafficRule | string {
  const split = [];
  for (const fields of form.groups) {
    const [share, lane] = [fields.percent.replace(',', '.').replace('%', '').trim(), fields.lane.trim()];
    if (fields.metadata.trim() + share + lane === '') continue;
    const metadata = metadataIn(fields.metadata, fields.original);
    if (!metadata) return 'Give each group its metadata as key=value, such as version=2.';
    if (!/^(\d+|\d*\.\d\d?)$/.test(share)) return 'Give each group a share from 0 to 100, in steps of 0.01.';
    split.push({ metadata, percent: Number(share), ...(lane && { lane }) });
  }
  const warmUp = form.warmUp.trim();
  if (!/^\d*$/.test(warmUp)) return 'Give the warm-up in whole seconds.';
  if (split.length === 0 && !Number(warmUp)) return 'Give a group and its share, or a warm-up.';
  return { ...(split.length > 0 && { split }), ...(Number(warmUp) > 0 && { warmUpSeconds: Number(warmUp) }) };
}
