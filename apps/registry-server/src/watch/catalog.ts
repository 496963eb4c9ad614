import { type Change, isRemoval } from '../registry/change.js';

/** Tracks the apps that have an instance that is `UP`. Their names are in lower case. */
export class Catalog {
  private readonly upCounts = new Map<string, number>();

  get services(): string[] {
    return [...this.upCounts.keys()];
  }

  /** Returns the app if the change has added it to the catalog or removed it. */
  apply(change: Change): { readonly service: string; readonly up: boolean } | undefined {
    const { entry, previous } = change;
    const up = !isRemoval(change) && entry.record.status === 'UP';
    if (up === (previous?.record.status === 'UP')) return undefined;

    const service = entry.record.app.toLowerCase();
    const count = (this.upCounts.get(service) ?? 0) + (up ? 1 : -1);
    if (count > 0) this.upCounts.set(service, count);
    else this.upCounts.delete(service);
    return count === (up ? 1 : 0) ? { service, up } : undefined;
  }
}
