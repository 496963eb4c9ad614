import { hasSameNames, type InstanceRecord, serviceNamesOf } from './instance-record.js';
import { StatusCounts } from './reconcile-hash.js';

/**
 * Instances by app and id, with the index by service name and the reconcile hash kept current.
 * A write costs the same however many instances there are. App names are upper case.
 */
export class InstanceTable<Row> {
  private readonly apps = new Map<string, Map<string, Row>>();
  /** For each service name, the ids in each app that have it. Only a change of a row's names touches this index. */
  private readonly services = new Map<string, Map<string, Set<string>>>();
  private readonly counts = new StatusCounts();
  private rows = 0;

  constructor(private readonly recordOf: (row: Row) => InstanceRecord) {}

  get size(): number {
    return this.rows;
  }

  get hash(): string {
    return this.counts.hash;
  }

  copyCounts(): StatusCounts {
    return this.counts.copy();
  }

  get(app: string, id: string): Row | undefined {
    return this.apps.get(app)?.get(id);
  }

  appNames(): string[] {
    return [...this.apps.keys()];
  }

  anyOfApp(app: string): Row | undefined {
    return this.apps.get(app)?.values().next().value;
  }

  ofApp(app: string): Row[] {
    return [...(this.apps.get(app)?.values() ?? [])];
  }

  /** The rows whose app or VIP is `name`, in any letter case. */
  ofService(name: string): Row[] {
    const rows: Row[] = [];
    for (const [app, ids] of this.services.get(name.toLowerCase()) ?? []) {
      for (const id of ids) {
        const row = this.get(app, id);
        if (row) rows.push(row);
      }
    }
    return rows;
  }

  /** Whether any row of `ofService` matches. It stops at the first. */
  someOfService(name: string, matches: (row: Row) => boolean): boolean {
    for (const [app, ids] of this.services.get(name.toLowerCase()) ?? []) {
      for (const id of ids) {
        const row = this.get(app, id);
        if (row && matches(row)) return true;
      }
    }
    return false;
  }

  /** Every row, those of one app together. */
  all(): Row[] {
    // The array is sized at once, since growing it would leave twice its size in garbage.
    const rows: Row[] = [];
    rows.length = this.rows;
    let index = 0;
    for (const instances of this.apps.values()) {
      for (const row of instances.values()) rows[index++] = row;
    }
    return rows;
  }

  /** Adds or replaces a row, and returns the one that it replaced. */
  put(row: Row): Row | undefined {
    const record = this.recordOf(row);
    let instances = this.apps.get(record.app);
    if (!instances) this.apps.set(record.app, (instances = new Map<string, Row>()));
    const previous = instances.get(record.instanceId);
    instances.set(record.instanceId, row);
    this.account(previous && this.recordOf(previous), record);
    return previous;
  }

  /** Removes a row, and returns it. */
  delete(app: string, id: string): Row | undefined {
    const instances = this.apps.get(app);
    const row = instances?.get(id);
    if (!instances || !row) return undefined;
    instances.delete(id);
    if (instances.size === 0) this.apps.delete(app);
    this.account(this.recordOf(row), undefined);
    return row;
  }

  /** `undefined` stands for not being in the table. */
  private account(before: InstanceRecord | undefined, after: InstanceRecord | undefined): void {
    this.rows += (after ? 1 : 0) - (before ? 1 : 0);
    this.counts.move(before?.status, after?.status);
    if (before && after && hasSameNames(before, after)) return;
    if (before) this.unindex(before);
    if (after) this.index(after);
  }

  private index(record: InstanceRecord): void {
    for (const name of serviceNamesOf(record)) {
      const apps = this.services.get(name) ?? new Map<string, Set<string>>();
      apps.set(record.app, (apps.get(record.app) ?? new Set<string>()).add(record.instanceId));
      this.services.set(name, apps);
    }
  }

  private unindex(record: InstanceRecord): void {
    for (const name of serviceNamesOf(record)) {
      const apps = this.services.get(name);
      const ids = apps?.get(record.app);
      ids?.delete(record.instanceId);
      if (ids?.size === 0) apps?.delete(record.app);
      if (apps?.size === 0) this.services.delete(name);
    }
  }
}
