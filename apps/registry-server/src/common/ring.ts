/** The latest items of a series. Adding one costs the same however many are kept. */
export class Ring<Item> {
  private readonly items: Item[] = [];
  private added = 0;

  constructor(private readonly capacity: number) {}

  /** How many have been added in all. */
  get total(): number {
    return this.added;
  }

  add(item: Item): void {
    this.items[this.added++ % this.capacity] = item;
  }

  /** The last `count`, or as many as are kept, oldest first. */
  last(count: number = this.capacity): Item[] {
    const { items } = this;
    const length = Math.min(count, items.length);
    const start = (this.added - length) % this.capacity;
    const untilWrap = items.slice(start, start + length);
    return untilWrap.concat(items.slice(0, length - untilWrap.length));
  }
}
