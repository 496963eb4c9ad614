import { hash } from 'node:crypto';
import type { Principal } from './principal.js';

/** Verified tokens, by their digests. Checking a signature costs as much as ten heartbeats. */
export class RememberedTokens {
  /** The oldest is first. */
  private readonly byDigest = new Map<string, Principal>();

  constructor(private readonly limit: number) {}

  get size(): number {
    return this.byDigest.size;
  }

  find(header: string): Principal | undefined {
    const principal = this.size > 0 ? this.byDigest.get(digestOf(header)) : undefined;
    return principal?.isCurrent ? principal : undefined;
  }

  /** A tenth goes at a time, because a `Map` gets slow at finding its first entry after many single deletions. */
  add(header: string, principal: Principal): void {
    if (this.size >= this.limit) {
      for (const digest of this.byDigest.keys()) {
        if (this.size < 0.9 * this.limit) break;
        this.byDigest.delete(digest);
      }
    }
    this.byDigest.set(digestOf(header), principal);
  }

  prune(): void {
    for (const [digest, principal] of this.byDigest) if (!principal.isCurrent) this.byDigest.delete(digest);
  }
}

function digestOf(header: string): string {
  return hash('sha256', header, 'base64');
}
