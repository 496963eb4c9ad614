import type { Fields } from '@rookery/protocol';
import type { Entry } from '../../registry/entry.js';
import type { Restored } from '../../registry/restored.js';
import type { BulletinFields } from '../bulletins.js';
import type { Pending } from '../outbox.js';

/** A copy has merged every record that it could read, but there were some that it could not. */
export class IncompleteCopyError extends Error {}

/** How to talk to one kind of peer. A method rejects if the peer did not answer. Eureka lacks the optional ones. */
export interface Dialect {
  readonly kind: 'rookery' | 'eureka';
  /** Whether the peer had finished starting when it last answered. */
  readonly isOpen: boolean;
  /** Whether the peer was then open, and did not call its copy partial. */
  readonly isWhole: boolean;
  readonly renewalsPerBatch: number;
  /** How long a listed instance's new registration waits for a later one to take its place. */
  readonly reregistrationDelayMs: number;

  sendChanges(changes: readonly Pending[]): Promise<void>;
  sendRenewals(entries: readonly Entry[]): Promise<void>;
  /** Merges all that the peer has, which takes precedence over what was restored from disk. */
  copy(restored: Restored | undefined): Promise<void>;
  /** Merges all that the peer has, except for the instances whose leases have expired. */
  copyUnexpired?(): Promise<void>;
  /** Sends bulletins, and resolves with the reply, which may have the peer's own. */
  sendBulletins?(bulletins: BulletinFields, wantsBulletins: boolean | undefined): Promise<Fields>;
  /** Finds the instances on which the two nodes differ, and exchanges them. */
  repair?(): Promise<void>;
}
