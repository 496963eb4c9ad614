import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Replica } from '../registry/replica.js';
import type { Anchor } from './clock-anchor.js';
import type { ReplicaFile } from './replica-file.js';
import { APPENDABLE, isEmpty, ONE_BLOCK } from './replica-lines.js';

/**
 * Writes the instances that have an override to disk. A write appends those that changed, and the file is rewritten
 * once it would double in size. So draining a fleet writes a few lines for each instance, however large the fleet.
 */
export class OverrideJournal {
  /** An instance stays here after its override is gone, until a snapshot has been written without the override. */
  private readonly overridden = new Map<string, InstanceKey>();
  private readonly unwritten = new Map<string, InstanceKey>();
  /** How many more lines may be appended. It starts at 0, as a file from an earlier run may end in half a line. */
  private room = 0;
  private isSealed = false;

  constructor(
    private readonly file: ReplicaFile,
    private readonly registry: Registry,
    private readonly anchor: () => Anchor,
  ) {}

  note({ app, id }: InstanceKey): void {
    const key = { app, id };
    this.overridden.set(keyText(key), key);
    this.unwritten.set(keyText(key), key);
  }

  isUnwritten(key: InstanceKey): boolean {
    return this.unwritten.size > 0 && this.unwritten.has(keyText(key));
  }

  /** Returns the instances whose override is gone. Call this before a snapshot, and pass the result to `drop` after. */
  removedOverrides(): InstanceKey[] {
    return [...this.overridden.values()].filter((key) => !this.replicaOf(key).override);
  }

  /** If the snapshot failed, instances with nothing left to store are still dropped, so a bad disk leaks no memory. */
  drop(removed: readonly InstanceKey[], areInSnapshot: boolean): void {
    for (const key of removed) {
      const text = keyText(key);
      const wasNotedAgain = this.overridden.get(text) !== key;
      if (wasNotedAgain || !(areInSnapshot || isEmpty(this.replicaOf(key)))) continue;
      this.overridden.delete(text);
      if (this.room > 0) this.unwritten.set(text, key);
      else this.unwritten.delete(text);
    }
  }

  /** After this call the file is written in the format that every release reads, so that a node can be rolled back. */
  seal(): void {
    this.isSealed = true;
  }

  /** The caller must not start a write while another is running. */
  async write(): Promise<void> {
    const changed = [...this.unwritten.values()];
    this.unwritten.clear();
    const room = this.isSealed ? 0 : this.room - changed.length;
    try {
      if (room > 0 && (await this.tryToAppend(changed))) this.room = room;
      else await this.rewrite();
    } catch (error) {
      this.room = 0;
      throw error;
    }
  }

  private tryToAppend(changed: readonly InstanceKey[]): Promise<boolean> {
    // A line that has only the key erases the instance's earlier lines.
    const replicas = changed.map((key) => (this.overridden.has(keyText(key)) ? this.replicaOf(key) : key));
    return this.file.append(this.anchor(), replicas).then(
      () => true,
      () => false,
    );
  }

  private async rewrite(): Promise<void> {
    const replicas = [...this.overridden.values()]
      .map((key) => this.replicaOf(key))
      .filter((replica) => !isEmpty(replica));
    const format = this.isSealed ? ONE_BLOCK : APPENDABLE;
    this.room = replicas.length;
    await this.file.write(format, this.anchor(), replicas);
  }

  private replicaOf(key: InstanceKey): Replica {
    return this.registry.replication.durableReplicaOf(key);
  }
}
