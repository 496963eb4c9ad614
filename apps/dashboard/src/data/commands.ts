// The dashboard's writes. They go through the same routes and access rules as any client's.
import { refresh } from './live.js';
import {
  asRequestError,
  exchange,
  type Params,
  queryOf,
  request,
  RequestError,
  type Sent,
  SERVICE_URL,
} from './server.js';
import type { DrainPlan, Group, InstanceRow, Metadata, RuleView, TrafficRule } from './types.js';

/** What became of a change that is in force. */
export interface Outcome {
  readonly isSaved: boolean;
}

/** `PUT` begins a group's drain, and `DELETE` ends it. */
export type DrainMethod = 'PUT' | 'DELETE';

export async function takeOutOfService(instance: InstanceRow): Promise<Outcome> {
  return write('PUT', `${pathOf(instance)}/status?value=OUT_OF_SERVICE`);
}

export async function removeOverride(instance: InstanceRow): Promise<Outcome> {
  return write('DELETE', `${pathOf(instance)}/status`);
}

/** Marks as `UP` an instance that is out of service without an override, by setting an override and removing it. */
export async function markUp(instance: InstanceRow): Promise<Outcome> {
  const path = `${pathOf(instance)}/status?value=UP`;
  await write('PUT', path);
  return write('DELETE', path).catch((error: unknown) => {
    const { status, message } = asRequestError(error);
    throw new RequestError(status, `It was marked as up by an override, whose removal failed. ${message}`);
  });
}

export async function mergeMetadata(instance: InstanceRow, changes: Metadata): Promise<Outcome> {
  return write('PUT', `${pathOf(instance)}/metadata${queryOf(changes)}`);
}

export async function evict(instance: InstanceRow): Promise<Outcome> {
  return write('DELETE', pathOf(instance));
}

export function endSelfPreservation(): Promise<Outcome> {
  return write('DELETE', 'ext/v1/self-preservation');
}

export async function dismissLostService(app: string): Promise<Outcome> {
  return write('DELETE', `ext/v1/outages/${segmentOf(app)}`);
}

export async function previewDrain(
  method: DrainMethod,
  group: Group,
  signal: AbortSignal,
): Promise<DrainPlan> {
  return JSON.parse(await request(method, drainPath(group, { dryRun: 'true' }), signal)) as DrainPlan;
}

/** The registry refuses the change unless it still does what `shown` says. */
export function changeDrain(
  method: DrainMethod,
  group: Group,
  shown: DrainPlan,
  terms: Params = {},
): Promise<Outcome> {
  return write(method, drainPath(group, { ...terms, fingerprint: shown.fingerprint }));
}

/** The registry refuses the change unless `seen` is still the service's rule. */
export async function setTrafficRule(
  service: string,
  seen: RuleView | null,
  rule: TrafficRule,
  isForced: boolean,
): Promise<Outcome> {
  const headers = { 'content-type': 'application/json', ...preconditionOf(seen) };
  return write('PUT', `ext/v1/traffic/${segmentOf(service)}?force=${isForced}`, {
    headers,
    body: JSON.stringify(rule),
  });
}

export async function endTrafficRule(seen: RuleView): Promise<Outcome> {
  return write('DELETE', `ext/v1/traffic/${segmentOf(seen.service)}`, { headers: preconditionOf(seen) });
}

/** The browser prompts for credentials, with no time limit, and then sends them with the page's other requests. */
export function signIn(): void {
  fetch(`${SERVICE_URL}/ext/v1/ui/sign-in`).then(refresh, refresh);
}

/** The registry answers 202 to a change that is in force, but that it could not save. */
async function write(method: string, path: string, sent?: Sent): Promise<Outcome> {
  return { isSaved: (await exchange(method, path, sent)).status !== 202 };
}

function preconditionOf(seen: RuleView | null): Record<string, string> {
  return seen ? { 'if-match': `"${seen.version}"` } : { 'if-none-match': '*' };
}

function drainPath({ metadata = {}, ...named }: Group, params: Params): string {
  const query = new URLSearchParams(queryOf({ ...named, ...params }));
  for (const pair of Object.entries(metadata)) query.append('metadata', pair.join('='));
  return `ext/v1/drains?${query.toString()}`;
}

function pathOf({ app, id }: InstanceRow): string {
  return `apps/${segmentOf(app)}/${segmentOf(id)}`;
}

function segmentOf(name: string): string {
  // A browser resolves these segments however they are encoded, and would write to another path.
  if (name === '.' || name === '..')
    throw new RequestError(400, 'A browser cannot address the name "." or "..".');
  return encodeURIComponent(name);
}
