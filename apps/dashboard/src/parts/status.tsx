import type { ComponentChildren, VNode } from 'preact';
import type {
  Condition,
  DownReason,
  Health,
  InstanceRow,
  InstanceStatus,
  SparedBecause,
} from '../data/types.js';
import { Wrappable } from './identifier.js';

export type Tone = 'good' | 'warn' | 'bad' | 'info' | 'plain';

export interface BadgeStyle {
  readonly label: string;
  readonly tone: Tone;
}

export const STATUSES: Readonly<Record<InstanceStatus, BadgeStyle>> = {
  UP: { label: 'Up', tone: 'good' },
  STARTING: { label: 'Starting', tone: 'info' },
  OUT_OF_SERVICE: { label: 'Out of service', tone: 'warn' },
  DOWN: { label: 'Down', tone: 'bad' },
  UNKNOWN: { label: 'Unknown', tone: 'plain' },
};

export const CONDITIONS: Readonly<Record<Condition, BadgeStyle>> = {
  healthy: { label: 'Healthy', tone: 'good' },
  'connection-lost': { label: 'Connection lost', tone: 'bad' },
  'check-failed': { label: 'Check failed', tone: 'bad' },
  silent: { label: 'Silent', tone: 'warn' },
};

export const HEALTH: Readonly<Record<Health, BadgeStyle>> = {
  unavailable: { label: 'Unavailable', tone: 'bad' },
  degraded: { label: 'Degraded', tone: 'warn' },
  healthy: { label: 'Healthy', tone: 'good' },
};

interface Reason {
  readonly tag: string;
  readonly explanation: string;
}

export const SPARED_BECAUSE: Readonly<Record<SparedBecause, Reason>> = {
  'last-instance': {
    tag: 'last one',
    explanation: 'Clients still get it, because it is the last instance of its service that is up.',
  },
  'many-at-once': {
    tag: 'one of many',
    explanation:
      'Clients still get it, because many instances failed together, so the network may be at fault.',
  },
  'proxy-in-doubt': {
    tag: 'proxy in doubt',
    explanation: 'Clients still get it, because a proxy between it and the registry may have restarted.',
  },
  'node-paused': {
    tag: 'node in doubt',
    explanation: 'Clients still get it, because the node that watched it was paused or cut off at the time.',
  },
};

export const DOWN_REASONS: Readonly<Record<DownReason, Reason>> = {
  reported: { tag: 'reported', explanation: 'It said so itself' },
  override: { tag: 'override', explanation: 'An override holds it down' },
  'connection-lost': { tag: 'connection lost', explanation: 'Its connection was lost' },
  'check-failed': { tag: 'check failed', explanation: "It fails the registry's check" },
};

export const STATUS_ORDER = Object.keys(STATUSES) as readonly InstanceStatus[];

/** Returns what is wrong with an instance that clients see as up, if anything is. */
export function conditionOf({ status, trouble, lease }: InstanceRow): Condition | undefined {
  return trouble?.reason ?? (status === 'UP' && lease.isSilent ? 'silent' : undefined);
}

export function Badge(props: { readonly tone: Tone; readonly children: ComponentChildren }): VNode {
  return <span class={`badge ${props.tone}`}>{props.children}</span>;
}

export function StatusBadge({ status }: { readonly status: InstanceStatus }): VNode {
  return <Badge tone={STATUSES[status].tone}>{STATUSES[status].label}</Badge>;
}

/** The tag brings the space that parts it from the name before it. */
export function LaneTag({ lane }: { readonly lane: string }): VNode {
  return (
    <>
      {' '}
      <span class="tag" title="Only calls in this lane reach it">
        lane <Wrappable text={lane} />
      </span>
    </>
  );
}
