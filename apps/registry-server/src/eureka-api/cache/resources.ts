import { type Encoder, type Frame, reconcileHash, splitVips } from '@rookery/protocol';
import type { Entry } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import type { DeltaLog } from '../delta-log.js';

/** Something that a cached route lists. `name` is the app or VIP, and empty for the other kinds. */
export interface Resource {
  readonly kind: 'all' | 'delta' | 'app' | 'vip' | 'svip';
  readonly name: string;
}

export const ALL: Resource = { kind: 'all', name: '' };
export const DELTA: Resource = { kind: 'delta', name: '' };

export interface Contents {
  readonly entries: readonly Entry[];
  readonly frame: Frame;
}

/** The bottom tier: what each resource holds right now. Entries and hash are of the same moment. */
export class Resources {
  constructor(
    private readonly registry: Registry,
    private readonly deltaLog: DeltaLog,
  ) {}

  contentsOf({ kind, name }: Resource, encoder: Encoder): Contents {
    const { instances } = this.registry;
    const listing = (entries: Entry[], version: number, hash: string): Contents => ({
      entries,
      frame: encoder.listingFrame({ version, hash }, entries.length === 0),
    });

    if (kind === 'all') return listing(instances.all(), 1, instances.hash);
    if (kind === 'delta') return listing(this.deltaLog.entries(), this.deltaLog.version, instances.hash);
    if (kind === 'app') return { entries: instances.ofApp(name), frame: encoder.applicationFrame };

    const field = kind === 'vip' ? 'vipAddress' : 'secureVipAddress';
    const entries = instances
      .ofService(name)
      .filter(({ record }) => splitVips(record[field]).includes(name))
      .sort(byApp);
    return listing(entries, -1, reconcileHash(entries.map(({ record }) => record)));
  }
}

/** The resources that list an instance, apart from the delta. */
export function resourcesListing({ record }: Entry): Resource[] {
  return [
    ALL,
    { kind: 'app', name: record.app },
    ...splitVips(record.vipAddress).map((name): Resource => ({ kind: 'vip', name })),
    ...splitVips(record.secureVipAddress).map((name): Resource => ({ kind: 'svip', name })),
  ];
}

function byApp({ record: left }: Entry, { record: right }: Entry): number {
  if (left.app === right.app) return 0;
  return left.app < right.app ? -1 : 1;
}
