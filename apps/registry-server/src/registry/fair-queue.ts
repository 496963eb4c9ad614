import { type InstanceKey, keyText } from './entry.js';

/** Items by instance, the oldest first, from which one app cannot crowd out the others. */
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

  /** It must not have one for that instance. */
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

  /** Drops the oldest of the app that needs the room, if it has more than its share, and else the oldest of all. */
  makeRoomFor(app: string): void {
    const ofApp = this.byApp.get(app);
    const [oldest] = ofApp && ofApp.size > this.size / this.byApp.size ? ofApp : this.byKey.values();
    if (oldest) this.delete(oldest);
  }
}
