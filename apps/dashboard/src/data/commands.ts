// The dashboard's writes. They go through the same routes and access rules as any client's.
import { refresh } from './live.js';
import { type Params, queryOf, request, RequestError, SERVICE_URL } from './server.js';
import type { DrainPlan, Group, InstanceRow, Metadata } from './types.js';

export async function takeOutOfService(instance: InstanceRow): Promise<void> {
  await request('PUT', `${pathOf(instance)}/status?value=OUT_OF_SERVICE`);
}

export async function removeOverride(instance: InstanceRow): Promise<void> {
  await request('DELETE', `${pathOf(instance)}/status`);
}

/** Marks as `UP` an instance that is out of service without an override, by setting an override and removing it. */
export async function markUp(instance: InstanceRow): Promise<void> {
  await request('PUT', `${pathOf(instance)}/status?value=UP`);
  await request('DELETE', `${pathOf(instance)}/status?value=UP`);
}

export async function mergeMetadata(instance: InstanceRow, changes: Metadata): Promise<void> {
  await request('PUT', `${pathOf(instance)}/metadata${queryOf(changes)}`);
}

export async function evict(instance: InstanceRow): Promise<void> {
  await request('DELETE', pathOf(instance));
}

export async function endSelfPreservation(): Promise<void> {
  await request('DELETE', 'ext/v1/self-preservation');
}

/** `PUT` begins the group's drain, and `DELETE` ends it. */
export async function changeDrain(
  method: 'PUT' | 'DELETE',
  group: Group,
  terms: Params = {},
  signal?: AbortSignal,
): Promise<DrainPlan> {
  const { metadata = {}, ...named } = group;
  const query = new URLSearchParams(queryOf({ ...named, ...terms }));
  for (const pair of Object.entries(metadata)) query.append('metadata', pair.join('='));
  return JSON.parse(await request(method, `ext/v1/drains?${query.toString()}`, signal)) as DrainPlan;
}

/** The browser prompts for credentials, with no time limit, and then sends them with the page's other requests. */
export function signIn(): void {
  fetch(`${SERVICE_URL}/ext/v1/ui/sign-in`).then(refresh, refresh);
}

function pathOf({ app, id }: InstanceRow): string {
  // A browser resolves these segments however they are encoded, and would write to another path.
  if ([app, id].some((name) => name === '.' || name === '..'))
    throw new RequestError(0, 'A browser cannot address an instance whose name is "." or "..".');
  return `apps/${encodeURIComponent(app)}/${encodeURIComponent(id)}`;
}
