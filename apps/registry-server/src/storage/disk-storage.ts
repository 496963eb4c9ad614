import { join } from 'node:path';
import { systemClock } from '@rookery/support';
import type { Log } from '../logging/log.js';
import { isSuspicionChange, isRemoval } from '../registry/change.js';
import type { Clock } from '../registry/clock.js';
import { type InstanceKey, keyOf } from '../registry/entry.js';
import type { Registry } from '../registry/registry.js';
import type { Replica } from '../registry/replica.js';
import type { Restored } from '../registry/restored.js';
import { anchorOf, SavedAnchor } from './clock-anchor.js';
import { Disk } from './disk.js';
import type { FolderLock } from './folder-lock.js';
import { OverrideJournal } from './override-journal.js';
import type { Layout, Records } from './record-file.js';
import type { Loaded, TakeReplica } from './replica-file.js';
import { isEmpty, ONE_BLOCK } from './replica-lines.js';
import { Restoration } from './restoration.js';
import { Storage } from './storage.js';
import { SyncedFile } from './synced-file.js';

/** The pause after a snapshot is this many times as long as the write, so snapshots cost the same share at any size. */
const PAUSE_FACTOR = 50;
const LONGEST_PAUSE_MS = 60_000;
const TOUCH_INTERVAL_MS = 5000;
const REFRESH_INTERVAL_MS = 10_000;
/** A registration or a cancel waits no longer than this for the disk. */
const LONGEST_WAIT_MS = 1000;

/**
 * Keeps the registry in two files. The snapshot has every instance, and may lag behind. The journal has only the
 * instances with an override, and is appended to before each override is acknowledged.
 */
export class DiskStorage extends Storage {
  private readonly snapshot: SyncedFile<Loaded, TakeReplica>;
  private readonly overrides: SyncedFile<Loaded, TakeReplica>;
  private readonly featureFiles = new Map<SyncedFile, Layout<unknown>>();
  private readonly journal: OverrideJournal;
  private readonly anchor: SavedAnchor;
  private snapshotAt = 0;
  private touchAt = 0;
  private refreshAt = 0;

  constructor(
    private readonly lock: FolderLock,
    private readonly maxAgeMs: number,
    private readonly registry: Registry,
    private readonly clock: Clock,
    private readonly log: Log,
    private readonly disk: Disk = new Disk(),
  ) {
    super();
    const snapshotFile = disk.replicaFile(join(lock.folder, 'snapshot.jsonl'));
    const overridesFile = disk.replicaFile(join(lock.folder, 'overrides.jsonl'));
    this.journal = new OverrideJournal(overridesFile, registry, () => anchorOf(registry.hlc, clock));
    this.anchor = new SavedAnchor(registry.hlc, clock);
    this.snapshot = new SyncedFile(
      snapshotFile,
      () => snapshotFile.write(ONE_BLOCK, this.anchor.renew(), this.replicas()),
      log,
    );
    this.overrides = new SyncedFile(overridesFile, () => this.journal.write(), log);

    // A cancel that found no instance is not a change, but its tombstone may have to stop another node's copy.
    registry.cancels.subscribe(() => (this.snapshot.isStale = true));
    registry.changes.subscribe((change) => {
      if (isSuspicionChange(change)) return;
      const { entry, previous } = change;
      this.snapshot.isStale = true;
      if (isRemoval(change) ? entry.override : entry.override !== previous?.override)
        this.noteOverride(keyOf(entry));
    });
  }

  get problem(): string | undefined {
    return [this.overrides, this.snapshot, ...this.featureFiles.keys()].find(({ problem }) => problem)
      ?.problem;
  }

  addFile<Item>(name: string, layout: Layout<Item>): SyncedFile<Records<Item>> {
    const file = this.disk.recordFile(join(this.lock.folder, name), layout);
    const synced = new SyncedFile(file, () => file.write(), this.log);
    layout.changes.subscribe(() => (synced.isStale = true));
    this.featureFiles.set(synced, layout);
    return synced;
  }

  async restore(): Promise<Restored | undefined> {
    // Reading a large snapshot takes a while, and no instance can renew in that time.
    this.registry.suspendExpiry();
    const restored = await this.readFiles().finally(() => this.registry.resumeExpiry());
    const { replication } = this.registry;
    for (const key of replication.keys())
      if (!this.registry.find(key) && replication.durableReplicaOf(key).override) this.noteOverride(key);
    // The snapshot is rewritten even if nothing was restored, since touching an old one would make it look fresh.
    this.snapshot.isStale = true;
    return restored;
  }

  tick(): void {
    const now = this.clock.monotonicMs();
    if (now >= this.refreshAt || this.anchor.hasDrifted) this.refreshAgingFiles();
    for (const file of [this.overrides, ...this.featureFiles.keys()])
      if (file.isStale && !file.isWriting) void file.save();
    if (this.anchor.hasDrifted && !this.snapshot.isWriting) {
      // After a crash the clock's jump would count as downtime, so this snapshot does not wait for its turn.
      this.snapshot.isStale = true;
      this.snapshotAt = now;
    }
    if (this.snapshot.isStale) {
      if (now >= this.snapshotAt) void this.saveSnapshot();
    } else if (now >= this.touchAt) {
      this.touchAt = now + TOUCH_INTERVAL_MS;
      void this.snapshot.touch();
    }
  }

  saveOverrides(): Promise<boolean> {
    return this.overrides.save();
  }

  saveOverrideOf(key: InstanceKey): Promise<boolean> | undefined {
    if (!this.journal.isUnwritten(key)) return undefined;
    return systemClock.within(LONGEST_WAIT_MS, () => this.saveOverrides()).catch(() => false);
  }

  async close(shouldSave: boolean): Promise<void> {
    if (shouldSave) {
      this.snapshot.isStale ||= this.anchor.hasDrifted;
      this.refreshAgingFiles();
      this.journal.seal();
      this.overrides.isStale = true;
      await Promise.all([
        ...[this.overrides, ...this.featureFiles.keys()].map((file) => file.save()),
        this.snapshot.save().then(() => this.snapshot.touch()),
      ]);
    }
    this.lock.release();
  }

  private async readFiles(): Promise<Restored | undefined> {
    const restoration = new Restoration(this.registry, this.clock.wallMs(), this.maxAgeMs);
    const overrides = await this.overrides.load((replica, file) => restoration.takeOverride(replica, file));
    restoration.endOverrides(overrides);
    const snapshot = await this.snapshot.load((replica, file) => restoration.takeFromSnapshot(replica, file));
    return restoration.finish(snapshot, this.log);
  }

  private async saveSnapshot(): Promise<void> {
    const startedAt = this.clock.monotonicMs();
    const removed = this.journal.removedOverrides();
    this.snapshotAt = Infinity;
    this.journal.drop(removed, await this.snapshot.save());
    const now = this.clock.monotonicMs();
    this.snapshotAt = now + Math.min(PAUSE_FACTOR * (now - startedAt), LONGEST_PAUSE_MS);
  }

  /** The next run dates these files by the wall clock, so the less time that clock has to account for, the better. */
  private refreshAgingFiles(): void {
    this.refreshAt = this.clock.monotonicMs() + REFRESH_INTERVAL_MS;
    for (const [file, layout] of this.featureFiles) file.isStale ||= layout.isAging();
  }

  private noteOverride(key: InstanceKey): void {
    this.journal.note(key);
    this.overrides.isStale = true;
  }

  private *replicas(): Generator<Replica> {
    const { replication } = this.registry;
    for (const key of replication.keys()) {
      const replica = replication.durableReplicaOf(key);
      if (!isEmpty(replica)) yield replica;
    }
  }
}
