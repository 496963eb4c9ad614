import type { Restored } from '../registry/restored.js';
import type { Content, KeptFile, StoredFile } from './kept-file.js';

export interface FeatureFile<Read extends Content> extends StoredFile<Read> {
  write(): Promise<void>;
}

/** What this node keeps across a restart. No failure of it stops discovery. */
export abstract class Storage {
  /** Why the state is not being kept, while it is not. */
  abstract readonly problem: string | undefined;

  /** Puts what an earlier run left into the registry. */
  abstract restore(): Promise<Restored | undefined>;
  /** A feature's own file in the data folder, if there is one. Whenever it is stale, it is written. */
  abstract keep<Read extends Content>(
    name: string,
    open: (path: string) => FeatureFile<Read>,
  ): KeptFile<Read> | undefined;
  /** Must be called about once a second. */
  abstract tick(): void;
  /** Resolves with whether every override made so far is as safe as this node promises. */
  abstract saveOverrides(): Promise<boolean>;
  abstract close(shouldSave: boolean): Promise<void>;
}

export class NoStorage extends Storage {
  readonly problem: string | undefined;

  async restore(): Promise<undefined> {}

  keep(): undefined {}

  tick(): void {}

  async saveOverrides(): Promise<boolean> {
    return true;
  }

  async close(): Promise<void> {}
}
