/** What one more reader's claim on an item takes. */
const CLAIM_BYTES = 32;
/** A buffer's own objects, and its place here. */
const ITEM_BYTES = 256;

export interface Claimant {
  /** Must release all its claims, and `forget` itself, before it returns. */
  cutOff(): void;
}

/** The memory that waits to be sent to many readers together. What several wait for counts once. */
export class SendBudget {
  private readonly items = new Map<object, { readonly bytes: number; claims: number }>();
  /** Those that have claims, with the one that has gone longest without reading first. */
  private readonly waiting = new Set<Claimant>();
  private used = 0;

  constructor(private readonly maxBytes: () => number) {}

  get usedBytes(): number {
    return this.used;
  }

  /** Whether there is room for so many more items, of so many bytes in all, even if none of them is shared. */
  hasRoomFor(items: number, bytes: number): boolean {
    return this.used + items * (CLAIM_BYTES + ITEM_BYTES) + bytes <= this.maxBytes();
  }

  claim(claimant: Claimant, item: object, bytes: number): void {
    this.waiting.add(claimant);
    this.used += CLAIM_BYTES;
    const known = this.items.get(item);
    if (known) {
      known.claims += 1;
    } else {
      this.items.set(item, { bytes, claims: 1 });
      this.used += ITEM_BYTES + bytes;
    }
  }

  release(items: readonly object[]): void {
    for (const item of items) {
      const known = this.items.get(item);
      if (!known) continue;
      this.used -= CLAIM_BYTES;
      if (--known.claims > 0) continue;
      this.items.delete(item);
      this.used -= ITEM_BYTES + known.bytes;
    }
  }

  /** It has just read, so it is the last to be cut off. */
  noteProgress(claimant: Claimant): void {
    if (this.waiting.delete(claimant)) this.waiting.add(claimant);
  }

  /** It has no claim left. */
  forget(claimant: Claimant): void {
    this.waiting.delete(claimant);
  }

  /** The last one is spared, or a reader that needs more than all of the budget could never be served. */
  enforce(): void {
    if (this.used <= this.maxBytes()) return;
    for (const claimant of this.waiting) {
      if (this.waiting.size === 1 || this.used <= this.maxBytes()) return;
      claimant.cutOff();
    }
  }
}
