// The words for an outage, which the log and the command line share.
import type { SuspicionReason } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { LostService, SparedBecause, Trouble } from './outage-views.js';

const REASONS: Readonly<Record<SuspicionReason, string>> = {
  'connection-lost': 'has lost its connection',
  'check-failed': 'fails its check',
};

const GROUNDS: Readonly<Record<SparedBecause, string>> = {
  'last-instance': 'it is the last of its service',
  'many-at-once': 'many failed together',
  'proxy-in-doubt': 'its proxy may be at fault',
  'node-paused': 'a registry node was paused or cut off',
};

/** Follows the name of an instance. */
export function describeTrouble({ reason, sparedBecause }: Trouble): string {
  return `${REASONS[reason]}, but is still listed as UP, as ${GROUNDS[sparedBecause]}`;
}

/** Follows the name of a service. */
export function describeLoss({ instanceId, cause }: LostService): string {
  return `has no instance left: its last, ${quote(instanceId)}, was ${cause}`;
}
