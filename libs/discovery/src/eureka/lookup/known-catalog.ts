import type { Backup } from '../../lookup/backup.js';
import { type Continuity, Remembered } from './remembered.js';

/** The names of the apps that have an instance that is `UP`. */
export class KnownCatalog {
  private readonly names: Remembered<string>;

  isListed = false;
  hasBeenAttempted = false;

  constructor(
    private readonly backup: Backup,
    graceMs: number,
  ) {
    this.names = new Remembered(() => graceMs);
  }

  get current(): string[] {
    return [...new Set(this.isListed ? this.names.values : this.backup.serviceIds())].sort();
  }

  replace(names: Iterable<string>, continuity: Continuity): void {
    this.names.replace(new Map([...names].map((name) => [name, name])), continuity);
    this.isListed = true;
  }

  apply(name: string, isUp: boolean): void {
    if (isUp) this.names.put(name, name);
    else this.names.delete(name);
  }

  close(): void {
    this.names.close();
  }
}
