import type { Unreachable } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import type { Ending, Outcome } from '../calls/outcome.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { shortened } from './pending-counts.js';

const MAX_PENDING = 100;
const ANSWERS = new Set<Ending>(['succeeded', 'sent', 'rejected', 'errored', 'unavailable']);

/** The instances to which this app could not connect. The registry takes that as a second witness of a crash. */
export class UnreachableInstances {
  private readonly pending = new Map<ServiceInstance, { readonly service: string; readonly at: number }>();
  private readonly answered = new Set<string>();

  constructor(private readonly clock: Clock) {}

  /** Returns whether there is now something to tell. */
  note(outcome: Outcome): boolean {
    if (outcome.of === 'call') return false;
    const { service, instance, ending } = outcome;
    if (ANSWERS.has(ending)) this.answered.add(service);
    if (ending !== 'unreachable' || this.pending.size >= MAX_PENDING) return false;
    this.pending.set(instance, { service, at: this.clock.monotonicMs() });
    return true;
  }

  /** An app that has never reached any instance of a service may be behind a firewall, so it is no witness for that one. */
  take(): Unreachable[] {
    const now = this.clock.monotonicMs();
    const witnessed = [...this.pending].filter(([, { service }]) => this.answered.has(service));
    this.pending.clear();
    return witnessed.map(([{ serviceId, instanceId }, { at }]) => ({
      app: shortened(serviceId),
      instance: shortened(instanceId),
      agoMs: Math.round(now - at),
    }));
  }
}
