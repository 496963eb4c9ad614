import { crc32 } from 'node:zlib';
import { isRemoval } from '../../registry/change.js';
import { type Entry, keyOf, keyText } from '../../registry/entry.js';
import type { Registry } from '../../registry/registry.js';
import { versionOf } from '../versions.js';

export const BUCKET_COUNT = 256;

/** Keeps a checksum for each bucket of the registry. Two nodes compare these to find where they differ. */
export class Digest {
  private readonly sums = Array.from({ length: BUCKET_COUNT }, () => 0);
  private readonly buckets = Array.from({ length: BUCKET_COUNT }, () => new Set<Entry>());

  constructor(registry: Registry) {
    for (const entry of registry.instances.all()) this.toggle(entry);
    registry.changes.subscribe((change) => {
      if (change.previous) this.toggle(change.previous);
      if (!isRemoval(change)) this.toggle(change.entry);
    });
  }

  get checksums(): readonly number[] {
    return this.sums;
  }

  differingFrom(checksums: readonly unknown[]): number[] {
    return this.sums.map((_, bucket) => bucket).filter((bucket) => this.sums[bucket] !== checksums[bucket]);
  }

  entriesIn(buckets: readonly number[]): Entry[] {
    return [...new Set(buckets)].flatMap((bucket) => [...(this.buckets[bucket] ?? [])]);
  }

  private toggle(entry: Entry): void {
    const index = crc32(keyText(keyOf(entry))) % BUCKET_COUNT;
    const bucket = this.buckets[index];
    if (bucket && !bucket.delete(entry)) bucket.add(entry);
    this.sums[index] = ((this.sums[index] ?? 0) ^ versionOf(entry)) >>> 0;
  }
}
