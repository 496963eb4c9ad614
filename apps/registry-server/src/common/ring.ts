/** A ring buffer of the latest items. Adding an item costs the same however many are kept. */
export class Ring<Item> {
  private readonly items: Item[] = [];
  private added = 0;

  constructor(private readonly capacity: number) {}

  /** How many items have ever been added. */
  get total(): number {
    return this.added;
  }

  add(item: Item): void {
    this.items[this.added++ % this.capacity] = item;
  }

  /** The last `count` items, or as many as are kept, with the oldest first. */
  last(count: number = this.capacity): Item[] {
    const { items } = this;
    const length = Math.min(count, items.length);
    const start = (this.added - length) % this.capacity;
    const untilWrap = items.slice(start, start + length);
    return untilWrap.concat(items.slice(0, length - untilWrap.length));
  }
}
