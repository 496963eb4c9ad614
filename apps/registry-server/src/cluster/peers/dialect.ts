import type { Fields } from '@rookery/protocol';
import type { PresenceReport } from '../../presence/presence-report.js';
import type { Entry } from '../../registry/entry.js';
import type { Restored } from '../../registry/restored.js';
import type { Issue } from '../bulletins.js';
import type { Pending } from '../outbox.js';

/** A copy that has merged all that it could read, which was not all. */
export class IncompleteCopyError extends Error {}

/** How to talk to one kind of peer. Each method rejects if the peer did not answer. */
export interface Dialect {
  readonly kind: 'rookery' | 'eureka';
  /** Whether it had finished starting when it last answered. */
  readonly isOpen: boolean;
  /** Whether it was then open, with no reason to think its copy partial. */
  readonly isWhole: boolean;
  readonly renewalsPerBatch: number;
  /** How long a listed instance's new registration waits for a later one to take its place. */
  readonly reregistrationDelayMs: number;

  sendChanges(changes: readonly Pending[]): Promise<void>;
  sendRenewals(entries: readonly Entry[]): Promise<void>;
  /** Merges all that the peer has, which takes precedence over what was restored from disk. */
  copy(restored: Restored | undefined): Promise<void>;
  /** Merges what a peer that is not whole has, without its expired leases. */
  topUp?(): Promise<void>;
  /** Gives the peer this node's report, where it can take one, and resolves with its own. */
  sharePresence?(report: PresenceReport): Promise<PresenceReport | undefined>;
  /** Gives the peer these, where it can take them. The first time, it resolves with all of the peer's own. */
  shareBulletins?(issue: Issue | undefined): Promise<Fields | undefined>;
  /** Finds and mends what differs, where the peer can. */
  repair?(): Promise<void>;
}
