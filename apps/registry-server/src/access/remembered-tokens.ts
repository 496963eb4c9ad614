import type { Principal } from './principal.js';

/** What an entry takes beside its header: mostly the principal, which is larger for each of its apps. */
const ENTRY_BYTES = 1024;
const APP_BYTES = 128;
const KEY_LENGTH = 32;

interface Entry {
  readonly header: string;
  readonly principal: Principal;
}

/**
 * The `Authorization` headers whose tokens have been verified, as a signature's check costs ten heartbeats. They are
 * found by their last characters, which is quicker than a digest of a kilobyte. Those are a part of the signature, so
 * only the token's bearer gets as far as the comparison, whose time could tell a secret.
 */
export class RememberedTokens {
  /** The oldest is first. */
  private readonly entries = new Map<string, Entry>();
  private usedBytes = 0;

  constructor(private readonly maxBytes: number) {}

  get bytes(): number {
    return this.usedBytes;
  }

  find(header: string): Principal | undefined {
    const entry = this.usedBytes > 0 ? this.entries.get(keyOf(header)) : undefined;
    return entry?.header === header && entry.principal.isCurrent ? entry.principal : undefined;
  }

  add(header: string, principal: Principal): void {
    const replaced = this.entries.get(keyOf(header));
    if (replaced) this.forget(replaced);
    const added = { header, principal };
    this.entries.set(keyOf(header), added);
    this.usedBytes += bytesOf(added);
    if (this.usedBytes <= this.maxBytes) return;
    // A tenth goes at a time, because a `Map` gets slow at finding its first entry after many single deletions.
    for (const entry of this.entries.values()) {
      if (this.usedBytes <= 0.9 * this.maxBytes) break;
      this.forget(entry);
    }
  }

  prune(): void {
    for (const entry of this.entries.values()) if (!entry.principal.isCurrent) this.forget(entry);
  }

  private forget(entry: Entry): void {
    this.entries.delete(keyOf(entry.header));
    this.usedBytes -= bytesOf(entry);
  }
}

function bytesOf({ header, principal }: Entry): number {
  return ENTRY_BYTES + header.length + APP_BYTES * principal.appCount;
}

function keyOf(header: string): string {
  return header.slice(-KEY_LENGTH);
}
