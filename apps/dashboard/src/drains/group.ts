// How the page names a group, to people and to the registry.
import { linkTo } from '../data/route.js';
import { queryOf } from '../data/server.js';
import type { Group } from '../data/types.js';

export function groupText({ service, zone, asg, metadata = {} }: Group): string {
  const named = Object.entries({ Service: service, Zone: zone, 'Auto-scaling group': asg });
  return [
    ...named.flatMap(([part, value]) => (value === undefined ? [] : `${part} ${value}`)),
    ...Object.entries(metadata).map((pair) => pair.join('=')),
  ].join(', ');
}

/** Returns the parameters that name the group to the drains' route. Equal groups get equal text, so it is also a key. */
export function groupQuery({ service, zone, asg, metadata = {} }: Group): string {
  const query = new URLSearchParams(queryOf({ service, zone, asg }));
  const pairs = Object.entries(metadata).map((pair) => pair.join('='));
  for (const pair of pairs.sort()) query.append('metadata', pair);
  return query.toString();
}

export function linkToDrain(group: Group): string {
  return linkTo('drains', { group: groupQuery(group) });
}
