import type { SuspicionReason } from '@rookery/protocol';
import type { InstanceKey } from '../registry/entry.js';
import type { Stamp } from '../registry/stamps.js';

/** Why evidence may make no suspect: the fault may be that of the network, a proxy or a node. */
export const DOUBTS = ['many-at-once', 'proxy-in-doubt', 'node-paused'] as const;
export type Doubt = (typeof DOUBTS)[number];

/** A lost connection or a failed check. Without a `doubt`, it has been passed to the registry as a suspicion. */
export interface Evidence extends InstanceKey {
  readonly reason: SuspicionReason;
  readonly since: Stamp;
  readonly doubt?: Doubt | undefined;
}
