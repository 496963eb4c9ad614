// Puts each event into words.
import type { ChangeFacts, EventFacts, InstanceStatus, PreservationFacts } from '../data/types.js';
import { counted, number } from './format.js';
import { STATUSES } from './status.js';

type FactsOf<Type extends EventFacts['type']> = Extract<EventFacts, { readonly type: Type }>;

const TROUBLES: Readonly<Record<FactsOf<'spared'>['reason'], string>> = {
  'connection-lost': 'It has lost its connection',
  'check-failed': "It fails the registry's check",
};

const SPARED_BECAUSE: Readonly<Record<FactsOf<'spared'>['sparedBecause'], string>> = {
  'last-instance': 'it is the last of its service',
  'many-at-once': 'many failed together',
  'proxy-in-doubt': 'its proxy may be at fault',
  'node-paused': 'this node may be at fault',
};

export function reasonOf(event: EventFacts, kind: EventFacts['type']): string {
  if ('isReplicated' in event) {
    const isByOperator = kind === 'evicted' && event.type === 'cancelled';
    return isByOperator ? `Evicted by ${event.actor ?? 'an operator'}` : changeReason(event);
  }
  switch (event.type) {
    case 'selfPreservation':
      return preservationReason(event);
    case 'caughtUp':
      return catchUpReason(event);
    case 'trafficRule': {
      const setter = event.actor === undefined ? '' : `, set by ${event.actor}`;
      const unseen = event.overwrote ? ', at a node that had not yet heard of the earlier rule' : '';
      return `${event.service} went from ${event.before} to ${event.after}${setter}${unseen}`;
    }
    case 'editUndone':
      return event.isCertain
        ? `It registered again, which undid the edit of ${keysOf(event)}`
        : `It registered again and changed ${keysOf(event)}, which may have undone an earlier edit`;
    case 'spared':
      return `${TROUBLES[event.reason]}, but clients are still given it, as ${SPARED_BECAUSE[event.sparedBecause]}`;
    case 'troubleEnded':
      return event.reason === 'check-failed'
        ? 'It is no longer known to fail its check'
        : 'Its connection is no longer known to be lost';
    case 'serviceLost':
      return `Its service has no instances left: this last one ${event.cause === 'evicted' ? 'let its lease run out' : 'was removed on request'}`;
    case 'serviceReturned':
      return 'Its service has an instance again';
    case 'serviceDismissed':
      return `The loss of its service was dismissed${by(event.actor)}`;
  }
}

function changeReason(event: ChangeFacts): string {
  const { status, previousStatus, override, downReason, edited, actor } = event;
  const said = (value: InstanceStatus = status): string => STATUSES[value].label.toLowerCase();
  switch (event.type) {
    case 'registered':
      return `Registered${by(actor)}; now ${said()}`;
    case 'statusChanged':
      return `Went from ${said(previousStatus)} to ${said()}`;
    case 'overridden':
      return `Set to ${said(override)}${by(actor)}`;
    case 'overrideRemoved':
      return `Override removed${by(actor)}; now ${said()}`;
    case 'metadataUpdated':
      return `Metadata edited${by(actor)}${edited ? `: ${keysOf(edited)}` : ''}`;
    case 'cancelled':
      return `Removed on request${by(actor)}`;
    case 'evicted':
      return 'Its lease ran out with no heartbeat';
    case 'suspected':
      return downReason === 'check-failed'
        ? "It fails the registry's check; now down"
        : 'Its connection closed and did not come back; now down';
    case 'cleared':
      return 'It came back, is the last of its service, or can no longer be judged';
  }
}

function preservationReason({ event, silent }: PreservationFacts): string {
  const remaining = silent > 0 ? `, with ${counted(silent, 'silent instance')} still listed` : '';
  switch (event) {
    case 'began':
      return `Began, with ${counted(silent, 'instance')} silent`;
    case 'beatsReturned':
      return `Ended as too few are silent now${remaining}`;
    case 'timedOut':
      return `Ended as others kept renewing${remaining}`;
    case 'endedByOperator':
      return `Ended by an operator${remaining}`;
  }
}

function catchUpReason({ restored, copied, updated, dropped }: FactsOf<'caughtUp'>): string {
  const parts = [
    restored > 0 && `restored ${counted(restored, 'instance')} from its disk`,
    copied > 0 && `copied ${counted(copied, 'instance')} from the cluster`,
    updated > 0 && `took ${counted(updated, 'change')} from the cluster`,
    dropped > 0 && `dropped ${counted(dropped, 'instance')} that had left`,
  ];
  return `This node ${new Intl.ListFormat('en').format(parts.filter((part) => part !== false))}`;
}

function keysOf({ keys, moreKeys }: NonNullable<ChangeFacts['edited']>): string {
  return keys.map((key) => `“${key}”`).join(', ') + (moreKeys > 0 ? ` and ${number(moreKeys)} more` : '');
}

function by(actor: string | undefined): string {
  return actor === undefined ? '' : ` by ${actor}`;
}
