import { type Encoder, type Frame, type InstanceTable, reconcileHash, splitVips } from '@rookery/protocol';
import { byApp, type Listed } from '../../registry/entry.js';
import type { DeltaLog } from '../delta-log.js';

/** Something that a cached route lists. `name` is the app or VIP, and empty for the other kinds. */
export interface Resource {
  readonly kind: 'all' | 'delta' | 'app' | 'vip' | 'svip';
  readonly name: string;
}

export const ALL: Resource = { kind: 'all', name: '' };
export const DELTA: Resource = { kind: 'delta', name: '' };

/** One region's instances and recent changes. */
export interface Source {
  readonly instances: Pick<InstanceTable<Listed>, 'all' | 'get' | 'ofApp' | 'ofService' | 'hash'>;
  readonly deltaLog: DeltaLog;
}

export interface Contents {
  readonly entries: readonly Listed[];
  readonly frame: Frame;
}

/**
 * Returns what a resource lists right now. The entries and the hash describe the same moment. The first source is this
 * node's region, and an instance that several sources have is taken from the first of them.
 */
export function contentsOf(
  { kind, name }: Resource,
  sources: readonly [Source, ...Source[]],
  encoder: Encoder,
): Contents {
  const [local] = sources;
  const isLocalOnly = sources.length === 1;
  const gather = (pick: (source: Source) => Listed[]): Listed[] =>
    sources.flatMap((source, rank) =>
      pick(source).filter((listed) => !sources.slice(0, rank).some((nearer) => has(nearer, listed))),
    );
  const listing = (entries: Listed[], version: number, hash: string): Contents => ({
    entries,
    frame: encoder.listingFrame({ version, hash }, entries.length === 0),
  });

  if (kind === 'app') {
    const entries =
      sources.map(({ instances }) => instances.ofApp(name)).find((found) => found.length > 0) ?? [];
    return { entries, frame: encoder.applicationFrame };
  }
  if (kind === 'vip' || kind === 'svip') {
    const field = kind === 'vip' ? 'vipAddress' : 'secureVipAddress';
    const entries = gather(({ instances }) => instances.ofService(name)).filter(({ record }) =>
      splitVips(record[field]).includes(name),
    );
    return listing(byApp(entries), -1, hashOf(entries));
  }
  if (isLocalOnly) {
    const { instances, deltaLog } = local;
    return kind === 'all'
      ? listing(instances.all(), 1, instances.hash)
      : listing(deltaLog.entries(), deltaLog.version, instances.hash);
  }
  const all = gather(({ instances }) => instances.all());
  if (kind === 'all') return listing(byApp(all), 1, hashOf(all));
  const version = sources.reduce((sum, { deltaLog }) => sum + deltaLog.version, 0) % 2 ** 31;
  return listing(byApp(gather(({ deltaLog }) => deltaLog.entries())), version, hashOf(all));
}

/** Returns the resources that list an instance, apart from the delta. */
export function resourcesListing({ record }: Listed): Resource[] {
  const resources: Resource[] = [ALL, { kind: 'app', name: record.app }];
  for (const name of splitVips(record.vipAddress)) resources.push({ kind: 'vip', name });
  for (const name of splitVips(record.secureVipAddress)) resources.push({ kind: 'svip', name });
  return resources;
}

function has({ instances }: Source, { record }: Listed): boolean {
  return instances.get(record.app, record.instanceId) !== undefined;
}

function hashOf(entries: readonly Listed[]): string {
  return reconcileHash(entries.map(({ record }) => record));
}
