import type { Group } from '../data/types.js';

export function groupText({ service, zone, asg, metadata = {} }: Group): string {
  const named = Object.entries({ Service: service, Zone: zone, 'Auto-scaling group': asg });
  return [
    ...named.flatMap(([part, value]) => (value === undefined ? [] : `${part} ${value}`)),
    ...Object.entries(metadata).map((pair) => pair.join('=')),
  ].join(', ');
}
