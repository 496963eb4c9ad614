import type { Restored } from '../registry/restored.js';

/** What this node keeps across a restart. No failure of it stops discovery. */
export abstract class Storage {
  /** Why the state is not being kept, while it is not. */
  abstract readonly problem: string | undefined;

  /** Puts what an earlier run left into the registry. */
  abstract restore(): Promise<Restored | undefined>;
  /** Must be called about once a second. */
  abstract tick(): void;
  /** Resolves with whether every override made so far is as safe as this node promises. */
  abstract saveOverrides(): Promise<boolean>;
  abstract close(shouldSave: boolean): Promise<void>;
}

export class NoStorage extends Storage {
  readonly problem: string | undefined;

  async restore(): Promise<undefined> {}

  tick(): void {}

  async saveOverrides(): Promise<boolean> {
    return true;
  }

  async close(): Promise<void> {}
}
