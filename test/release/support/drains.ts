import { expect } from '@jest/globals';
import type { Wire } from '../../support/wire.js';

const PATH = 'ext/v1/drains';

type Query = ConstructorParameters<typeof URLSearchParams>[0];

const pathFor = (query: Query) => `${PATH}?${new URLSearchParams(query).toString()}`;

/** `query` names the group, and may add the drain's terms. */
export async function beginDrain(wire: Wire, query: Query) {
  expect(await wire.statusOf('PUT', `${pathFor(query)}&force=true`)).toBe(200);
}

export async function endDrain(wire: Wire, query: Query) {
  expect(await wire.statusOf('DELETE', pathFor(query))).toBe(200);
}

/** A drain's view without its age, all but the hours of its expiry, and its `name`, which not every release has. */
export const timeless = ({ ageMs, expiresInMs, name: _name, ...rest }: any) => ({
  ...rest,
  hasAge: typeof ageMs === 'number',
  hoursLeft: expiresInMs === undefined ? 'all' : Math.round(expiresInMs / 3_600_000),
});

export const drainsOf = async (wire: Wire): Promise<any[]> => (await wire.json(PATH)).drains.map(timeless);

export async function endEveryDrain(wire: Wire) {
  for (const { group } of await drainsOf(wire)) {
    const { metadata = {}, ...named } = group;
    const pairs = Object.entries(metadata).map((pair): [string, string] => ['metadata', pair.join('=')]);
    await endDrain(wire, [...Object.entries<string>(named), ...pairs]);
  }
}
