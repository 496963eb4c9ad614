// Reads the values that the drains' routes take from a query.
import { quote, suggestion } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import type { Query } from '../http/query.js';
import { MAX_LIFETIME_SECONDS } from './drain-lifetime.js';
import { describeGroup, type Group } from './drain.js';

const GROUP_PARAMS = ['service', 'zone', 'metadata', 'asg'];
/** Together with the limit on the number of drains, these limits bound the bulletin that each node repeats. */
const MAX_GROUP_LENGTH = 1024;
const MAX_REASON_LENGTH = 500;

/** Parameters are checked strictly, since a misspelt or empty one would widen the group, or make a dry run real. */
export function groupIn({ params }: Query, otherParams: readonly string[] = []): Group {
  const known = [...GROUP_PARAMS, ...otherParams];
  for (const [name, value] of params) {
    if (!known.includes(name))
      throw new HttpError(400, `There is no parameter ${quote(name)}.${suggestion(name, known)}`);
    if (value === '' && name !== 'reason') throw new HttpError(400, `${name} is empty`);
    if (name !== 'metadata' && params.getAll(name).length > 1)
      throw new HttpError(400, `${name} is given twice`);
  }
  const pairs = params.getAll('metadata').map((pair) => {
    const [, key, value] = /^([^=]+)=(.*)$/s.exec(pair) ?? [];
    if (key === undefined || value === undefined || key === '@class')
      throw new HttpError(400, 'metadata must be key=value');
    return [key, value] as const;
  });
  if (new Set(pairs.map(([key]) => key)).size < pairs.length)
    throw new HttpError(400, 'A metadata key is given twice');
  return validGroup({
    service: params.get('service')?.toLowerCase(),
    zone: params.get('zone') ?? undefined,
    metadata: pairs.length > 0 ? Object.fromEntries(pairs) : undefined,
    asg: params.get('asg') ?? undefined,
  });
}

export function validGroup(group: Group): Group {
  const { length } = describeGroup(group);
  if (length === 0) throw new HttpError(400, `A drain needs one of ${GROUP_PARAMS.join(', ')}`);
  if (length > MAX_GROUP_LENGTH)
    throw new HttpError(400, `A group can have ${MAX_GROUP_LENGTH} characters at most`);
  return group;
}

export function reasonIn({ params }: Query): string | undefined {
  const reason = params.get('reason') || undefined;
  if (reason && reason.length > MAX_REASON_LENGTH)
    throw new HttpError(400, `reason can have ${MAX_REASON_LENGTH} characters at most`);
  return reason;
}

export function lifetimeMsIn(query: Query): number | undefined {
  const seconds = query.positiveInteger('expiresInSeconds', MAX_LIFETIME_SECONDS);
  return seconds && seconds * 1000;
}
