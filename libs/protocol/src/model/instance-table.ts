import { type InstanceRecord, serviceNamesOf } from './instance-record.js';
import { StatusCounts } from './reconcile-hash.js';

/**
 * Instances by app and id, with the index by service name and the reconcile hash kept current.
 * A write costs the same however many instances there are. App names are upper case.
 */
export class InstanceTable<Row> {
  private readonly apps = new Map<string, Map<string, Row>>();
  private readonly services = new Map<string, Set<Row>>();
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

  ofApp(app: string): Row[] {
    return [...(this.apps.get(app)?.values() ?? [])];
  }

  /** The rows whose app or VIP is `name`, in any letter case. */
  ofService(name: string): Row[] {
    return [...(this.services.get(name.toLowerCase()) ?? [])];
  }

  /** Every row, those of one app together. */
  all(): Row[] {
    const rows: Row[] = [];
    for (const instances of this.apps.values()) {
      for (const row of instances.values()) rows.push(row);
    }
    return rows;
  }

  /** Adds or replaces a row, and returns the one that it replaced. */
  put(row: Row): Row | undefined {
    const record = this.recordOf(row);
    const instances = this.apps.get(record.app) ?? new Map<string, Row>();
    const previous = instances.get(record.instanceId);
    if (previous) this.unindex(previous);
    this.apps.set(record.app, instances.set(record.instanceId, row));
    this.index(row);
    return previous;
  }

  /** Removes a row, and returns it. */
  delete(app: string, id: string): Row | undefined {
    const instances = this.apps.get(app);
    const row = instances?.get(id);
    if (!instances || !row) return undefined;
    instances.delete(id);
    if (instances.size === 0) this.apps.delete(app);
    this.unindex(row);
    return row;
  }

  private index(row: Row): void {
    const record = this.recordOf(row);
    this.rows += 1;
    this.counts.move(undefined, record.status);
    for (const name of serviceNamesOf(record)) {
      this.services.set(name, (this.services.get(name) ?? new Set<Row>()).add(row));
    }
  }

  private unindex(row: Row): void {
    const record = this.recordOf(row);
    this.rows -= 1;
    this.counts.move(record.status, undefined);
    for (const name of serviceNamesOf(record)) {
      const rows = this.services.get(name);
      rows?.delete(row);
      if (rows?.size === 0) this.services.delete(name);
    }
  }
}
