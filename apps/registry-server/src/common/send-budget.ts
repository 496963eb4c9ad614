/** The memory that one more reader's claim on an item takes. */
const CLAIM_BYTES = 32;
/** The memory of a buffer's own objects, and of its entry in the budget. */
const ITEM_BYTES = 256;

export interface Claimant {
  /** Disconnects the reader. Before this returns, the reader must `release` all its claims and call `forget`. */
  cutOff(): void;
}

/** Bounds the memory that waits to be sent to all readers together. An item that several wait for counts once. */
export class SendBudget {
  private readonly items = new Map<object, { readonly bytes: number; claims: number }>();
  /** The readers that have claims. The first is the one that has gone longest without reading. */
  private readonly waiting = new Set<Claimant>();
  private used = 0;

  constructor(private readonly maxBytes: () => number) {}

  get usedBytes(): number {
    return this.used;
  }

  /** Whether there is room for `items` more items of `bytes` in all, even if none of them is shared. */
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

  /** The claimant has just read something, so it becomes the last to be cut off. */
  noteProgress(claimant: Claimant): void {
    if (this.waiting.delete(claimant)) this.waiting.add(claimant);
  }

  /** Call this when the claimant has no claim left. */
  forget(claimant: Claimant): void {
    this.waiting.delete(claimant);
  }

  /** Cuts readers off until the budget holds. The last is spared, or one that needs more could never be served. */
  enforce(): void {
    if (this.used <= this.maxBytes()) return;
    for (const claimant of this.waiting) {
      if (this.waiting.size === 1 || this.used <= this.maxBytes()) return;
      claimant.cutOff();
    }
  }
}
