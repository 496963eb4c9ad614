import type { InstanceKey } from '../registry/entry.js';
import type { Restored } from '../registry/restored.js';
import type { Layout, Records } from './record-file.js';
import type { SyncedFile } from './synced-file.js';

/** Keeps this node's state across a restart. A failure of the storage never stops discovery. */
export abstract class Storage {
  /** The reason why the state is not being saved, or `undefined` while all is well. */
  abstract readonly problem: string | undefined;

  /** Loads what an earlier run saved into the registry. */
  abstract restore(): Promise<Restored | undefined>;
  /** Gives a feature a file of its own, which is written whenever it is stale. Without a data folder there is none. */
  abstract addFile<Item>(name: string, layout: Layout<Item>): SyncedFile<Records<Item>> | undefined;
  /** Must be called about once a second. */
  abstract tick(): void;
  /** Resolves with whether every override so far is on the disk. A node that has no data folder always says yes. */
  abstract saveOverrides(): Promise<boolean>;
  /**
   * Saves the instance's override if it has just changed, and resolves with whether that succeeded. The wait is short
   * even if the disk hangs. Returns `undefined` if there is nothing to save.
   */
  abstract saveOverrideOf(key: InstanceKey): Promise<boolean> | undefined;
  abstract close(shouldSave: boolean): Promise<void>;
}

export class NoStorage extends Storage {
  readonly problem: string | undefined;

  async restore(): Promise<undefined> {}

  addFile(): undefined {}

  tick(): void {}

  async saveOverrides(): Promise<boolean> {
    return true;
  }

  saveOverrideOf(): undefined {}

  async close(): Promise<void> {}
}
