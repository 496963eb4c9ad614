import type { ComponentChildren, VNode } from 'preact';
import type { DownReason, InstanceStatus } from '../data/types.js';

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

export const DOWN_REASONS: Readonly<
  Record<DownReason, { readonly tag: string; readonly explanation: string }>
> = {
  reported: { tag: 'reported', explanation: 'It said so itself' },
  override: { tag: 'override', explanation: 'An override holds it down' },
  'connection-lost': { tag: 'connection lost', explanation: 'Its connection was lost' },
  'check-failed': { tag: 'check failed', explanation: "It fails the registry's check" },
};

export const STATUS_ORDER = Object.keys(STATUSES) as readonly InstanceStatus[];

export function Badge(props: { readonly tone: Tone; readonly children: ComponentChildren }): VNode {
  return <span class={`badge ${props.tone}`}>{props.children}</span>;
}

export function StatusBadge({ status }: { readonly status: InstanceStatus }): VNode {
  return <Badge tone={STATUSES[status].tone}>{STATUSES[status].label}</Badge>;
}
