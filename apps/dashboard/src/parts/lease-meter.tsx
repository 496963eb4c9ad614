import type { VNode } from 'preact';
import type { LeaseView } from '../data/types.js';
import { duration } from './format.js';

export function timeLeft({ remainingMs, isHeld }: LeaseView): string {
  if (remainingMs >= 0) return `${duration(remainingMs)} left`;
  return isHeld ? 'Expired, held' : 'Expired';
}

export function LeaseMeter({ lease }: { readonly lease: LeaseView }): VNode {
  const share = Math.min(1, Math.max(0, lease.remainingMs / lease.durationMs));
  return (
    <span class="meter" aria-hidden="true">
      <span class={lease.isSilent ? 'warn' : 'info'} style={{ width: `${share * 100}%` }} />
    </span>
  );
}
