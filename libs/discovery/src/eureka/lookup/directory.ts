import type { Backup } from '../../lookup/backup.js';
import { KnownCatalog } from './known-catalog.js';
import { KnownService } from './known-service.js';

/** Names can come from an app's own callers, so those that name nothing must not pile up. */
const MAX_IDLE_SERVICES = 100;

/** What the app has asked for, and what is known of it. The stream and the poller both write here. */
export class Directory {
  private readonly known = new Map<string, KnownService>();
  private knownCatalog: KnownCatalog | undefined;
  private isClosed = false;

  constructor(
    private readonly backup: Backup,
    private readonly catalogGraceMs: number,
  ) {}

  get services(): KnownService[] {
    return [...this.known.values()];
  }

  /** `undefined` until the app asks for it. */
  get catalog(): KnownCatalog | undefined {
    return this.knownCatalog;
  }

  useService(serviceId: string): KnownService {
    const name = serviceId.toLowerCase();
    let service = this.known.get(name);
    if (service) return service;

    const idle = this.services.filter((candidate) => candidate.isIdle && candidate.hasBeenAttempted);
    for (const old of idle.slice(0, -MAX_IDLE_SERVICES)) this.known.delete(old.name);
    this.known.set(name, (service = new KnownService(name, this.backup)));
    if (this.isClosed) service.close();
    return service;
  }

  useCatalog(): KnownCatalog {
    return (this.knownCatalog ??= new KnownCatalog(this.backup, this.catalogGraceMs));
  }

  close(): void {
    this.isClosed = true;
    this.knownCatalog?.close();
    for (const service of this.services) service.close();
  }
}
