import { LANE_KEY, lanesNameOf } from '@rookery/protocol';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { aRecord } from './records.js';
import { aRegistry } from './registry.js';
import type { Wire } from './wire.js';

export const TRAFFIC = 'ext/v1/traffic/billing';

export const canaryAt = (percent: number) => ({ split: [{ metadata: { version: '2' }, percent }] });

export const putRule = (wire: Wire, rule: unknown, headers: Record<string, string> = {}, path = TRAFFIC) =>
  wire.send('PUT', path, { headers, body: JSON.stringify(rule) });

/** Billing's rule without what a listing adds to it, or `undefined` if it has none. */
export async function ruleAt(wire: Wire) {
  const [rule] = (await wire.json('ext/v1/traffic')).rules;
  return rule && { split: rule.split, warmUpSeconds: rule.warmUpSeconds };
}

export async function addVersions(wire: Wire) {
  await wire.register(aRecord('billing', 'old', { metadata: { version: '1' } }));
  await wire.register(aRecord('billing', 'new', { metadata: { version: '2' } }));
}

/** A registry in which billing has the instance `old` of version 1, and `new` of version 2. */
export async function aBillingCanary(settings: RegistrySettings = {}) {
  const registry = await aRegistry(settings);
  await addVersions(registry.wire);
  return registry;
}

export const aLaneCopy = (app: string, id: string, lane: string) =>
  aRecord(lanesNameOf(app), id, { metadata: { [LANE_KEY]: lane } });
