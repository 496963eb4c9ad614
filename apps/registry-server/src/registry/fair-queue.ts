import { type InstanceKey, keyText } from './entry.js';

/** A queue of one item for each instance, oldest first, in which one app cannot crowd out the others. */
export class FairQueue<Item extends InstanceKey> {
  private readonly byKey = new Map<string, Item>();
  private readonly byApp = new Map<string, Set<Item>>();

  get size(): number {
    return this.byKey.size;
  }

  get(key: InstanceKey): Item | undefined {
    return this.byKey.size > 0 ? this.byKey.get(keyText(key)) : undefined;
  }

  values(): Iterable<Item> {
    return this.byKey.values();
  }

  /** The queue must not already have an item for the same instance. */
  add(item: Item): void {
    this.byKey.set(keyText(item), item);
    this.byApp.set(item.app, (this.byApp.get(item.app) ?? new Set<Item>()).add(item));
  }

  delete(key: InstanceKey): void {
    const item = this.get(key);
    if (!item) return;
    this.byKey.delete(keyText(key));
    const ofApp = this.byApp.get(key.app);
    ofApp?.delete(item);
    if (ofApp?.size === 0) this.byApp.delete(key.app);
  }

  /** Drops one item: the oldest of `app` if that app has more than its fair share, and otherwise the oldest of all. */
  makeRoomFor(app: string): void {
    const ofApp = this.byApp.get(app);
    const [oldest] = ofApp && ofApp.size > this.size / this.byApp.size ? ofApp : this.byKey.values();
    if (oldest) this.delete(oldest);
  }
}
