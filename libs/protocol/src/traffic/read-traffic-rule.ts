import { isPlainObject, isTextMap, quote, suggestion } from '@rookery/support';
import { MalformedBodyError } from '../codec/errors.js';
import { isLaneName, LANE_NAME_RULE } from './lanes.js';
import { hasMetadata, restPercentOf, type SplitGroup, type TrafficRule } from './traffic-rule.js';

export const MAX_WARM_UP_SECONDS = 3600;
const MAX_GROUPS = 8;
/** With `MAX_GROUPS`, this keeps a rule well within what the registry stores for one. */
const LONGEST_METADATA = 500;

const RULE_FIELDS = ['split', 'warmUpSeconds'];
const GROUP_FIELDS = ['metadata', 'percent', 'lane'];

type Document = Readonly<Record<string, unknown>>;

/**
 * Throws a `MalformedBodyError` that names the field. In what a person wrote, an unknown field is a mistake. In what a
 * registry sent, it comes from a later release, and is left out.
 */
export function readTrafficRule(written: unknown, unknownFields: 'refuse' | 'ignore'): TrafficRule {
  const fieldsOf = (value: unknown, name: string, known: readonly string[]): Document => {
    check(isPlainObject(value), `${name} must be an object`);
    const unknown = Object.keys(value).find((key) => !known.includes(key));
    if (unknown === undefined || unknownFields === 'ignore') return value;
    throw new MalformedBodyError(`${name} has no field ${quote(unknown)}.${suggestion(unknown, known)}`);
  };
  const { split, warmUpSeconds } = fieldsOf(written, 'the rule', RULE_FIELDS);
  check(
    split === undefined || (Array.isArray(split) && split.length <= MAX_GROUPS),
    `split must be a list of up to ${MAX_GROUPS} groups`,
  );
  check(
    warmUpSeconds === undefined || isStepOf(1, warmUpSeconds, MAX_WARM_UP_SECONDS),
    `warmUpSeconds must be a whole number from 0 to ${MAX_WARM_UP_SECONDS}`,
  );
  const groups = split?.map((group, index) =>
    readGroup(fieldsOf(group, `split[${index}]`, GROUP_FIELDS), `split[${index}]`),
  );
  if (groups) checkTogether(groups);
  return { ...(groups && { split: groups }), ...(warmUpSeconds !== undefined && { warmUpSeconds }) };
}

function readGroup({ metadata, percent, lane }: Document, name: string): SplitGroup {
  check(
    isTextMap(metadata) && Object.keys(metadata).length > 0 && !Object.hasOwn(metadata, ''),
    `${name}.metadata must have at least one key, and text for each value, such as {"version": "2"}`,
  );
  check(
    JSON.stringify(metadata).length <= LONGEST_METADATA,
    `${name}.metadata must have at most ${LONGEST_METADATA} characters as JSON`,
  );
  check(isStepOf(0.01, percent, 100), `${name}.percent must be a number from 0 to 100, in steps of 0.01`);
  check(lane === undefined || isLaneName(lane), `${name}.lane must be ${LANE_NAME_RULE}`);
  return { metadata: { ...metadata }, percent, ...(lane !== undefined && { lane }) };
}

function checkTogether(split: readonly SplitGroup[]): void {
  const rest = restPercentOf({ split });
  check(rest >= 0, `the groups' shares add up to ${Number((100 - rest).toFixed(2))}%, which is over 100%`);
  split.forEach(({ metadata, lane }, index) => {
    const wider = split.findIndex((other) => hasMetadata(metadata, other.metadata));
    check(
      wider === index,
      `split[${index}] could have no instance, as all that fit it are in split[${wider}]`,
    );
    const first = split.findIndex((other) => other.lane === lane);
    check(lane === undefined || first === index, `split[${first}] and split[${index}] name the same lane`);
  });
}

function isStepOf(step: number, value: unknown, most: number): value is number {
  if (typeof value !== 'number' || !(value >= 0 && value <= most)) return false;
  return value === Math.round(value / step) / Math.round(1 / step);
}

function check(holds: boolean, problem: string): asserts holds {
  if (!holds) throw new MalformedBodyError(problem);
}
