import { type InstanceKey, keyText } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Replica } from '../registry/replica.js';
import type { Anchor } from './clock-anchor.js';
import type { ReplicaFile } from './replica-file.js';
import { APPENDABLE, isEmpty, ONE_BLOCK } from './replica-lines.js';

/**
 * The instances that have an override, on disk. A write appends those that changed, and the file is written anew
 * once it would double. So draining a fleet writes a few lines for each instance, however large the fleet.
 */
export class OverrideJournal {
  /** Also those whose override is gone, until a snapshot has been written without it. */
  private readonly overridden = new Map<string, InstanceKey>();
  private readonly unwritten = new Map<string, InstanceKey>();
  /** The lines that may still be appended. None to a file from an earlier run, which may end in half a line. */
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

  /** Those whose override is gone. Ask before a snapshot, and hand them to `drop` after it. */
  settled(): InstanceKey[] {
    return [...this.overridden.values()].filter((key) => !this.replicaOf(key).override);
  }

  /** Without a snapshot only those go of which nothing is left to write, so that a failed disk costs no memory. */
  drop(settled: readonly InstanceKey[], areInSnapshot: boolean): void {
    for (const key of settled) {
      const text = keyText(key);
      const wasNotedAgain = this.overridden.get(text) !== key;
      if (wasNotedAgain || !(areInSnapshot || isEmpty(this.replicaOf(key)))) continue;
      this.overridden.delete(text);
      if (this.room > 0) this.unwritten.set(text, key);
      else this.unwritten.delete(text);
    }
  }

  /** From now on the file is written in the format that every release opens, so that a node can be rolled back. */
  seal(): void {
    this.isSealed = true;
  }

  /** One at a time. */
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
    // A line with only the key erases the instance's earlier ones.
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
