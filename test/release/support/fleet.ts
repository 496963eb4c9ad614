// The instances that are stored and copied: one in each state that a format has to carry.
import { expect } from '@jest/globals';
import type { Wire } from '../../support/wire.js';
import { aDocument, pathOf, recordsOf, register, write } from './nodes.js';

export const AWKWARD_TEXT = 'é 日本 🐦 "quoted" \\ <&> %20 {a}\u2028\n\ttail';

export const DRAINED = aDocument('orders', 'drained');
export const PLAIN = aDocument('orders', 'plain');
const AWKWARD = aDocument('größe', 'é/1 "x"', { metadata: { note: AWKWARD_TEXT, empty: '' } });
const STARTING = aDocument('billing', 'starting', { status: 'STARTING', metadata: {} });
const UNDRAINED = aDocument('billing', 'undrained');
const CANCELLED = aDocument('billing', 'cancelled');

/** Its last write puts this text in the metadata. */
export const LAST_WRITE = 'written-last';

export async function registerFleet(wire: Wire) {
  const fleet = [DRAINED, PLAIN, AWKWARD, STARTING, UNDRAINED, CANCELLED];
  for (const instance of fleet) await register(wire, instance);
  for (const instance of [DRAINED, UNDRAINED])
    await write(wire, 'PUT', instance, '/status?value=OUT_OF_SERVICE');
  await write(wire, 'PUT', AWKWARD, '/status?value=DOWN');
  await write(wire, 'DELETE', UNDRAINED, '/status');
  await write(wire, 'DELETE', CANCELLED);
  await write(wire, 'PUT', PLAIN, `/metadata?mark=${LAST_WRITE}`);
  const records = await recordsOf(wire);
  expect(records).toHaveLength(fleet.length - 1);
  return records;
}

/** Either side may be today's, which may list more fields than the release. */
export function expectSameRecords(released: object[], todays: object[]) {
  expect(todays).toMatchObject(released as Record<string, unknown>[]);
}

/** A listing shows an override, but not whether it binds, nor what the instance reported beneath it. */
export async function expectOverrideToHold(wire: Wire) {
  const status = async () => (await wire.json(pathOf(DRAINED))).instance.status;
  await register(wire, { ...DRAINED, lastDirtyTimestamp: `${Date.now()}` });
  expect(await status()).toBe('OUT_OF_SERVICE');
  await write(wire, 'DELETE', DRAINED, '/status');
  expect(await status()).toBe('UP');
}
