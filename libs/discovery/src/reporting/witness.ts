import { MAX_WITNESSED, type Unreachable } from '@rookery/protocol';
import { type Clock, codeOf } from '@rookery/support';
import type { Ending, Outcome, Transport } from '../calls/outcome.js';
import { bareHost, rpcPortOf } from '../instances/rpc-ports.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import { tryConnecting } from '../supervision/try-connecting.js';
import { shortened } from './pending-counts.js';

/** Failures to connect are gathered for this long, and then told without waiting for the counts. */
const GATHER_MS = 500;
const IDLE_MS = 3_600_000;
const PROBE_TIMEOUT_MS = 1000;
const PROBE_AGAIN_MS = 10_000;
/** Any other failure of a probe may be this app's own, or that of an instance that is only busy. */
const SIGNS_OF_DEATH = new Set(['ECONNREFUSED', 'EHOSTUNREACH']);
const ANSWERS = new Set<Ending>(['succeeded', 'sent', 'rejected', 'errored', 'unavailable']);

export interface WitnessSetup {
  /** Gives the ids of those apps' other instances whose connections the registry has lost. Never rejects. */
  readonly tell: (unreachable: Unreachable[]) => Promise<readonly string[]>;
  readonly instancesOf: (service: string) => Promise<readonly ServiceInstance[]>;
}

interface Way {
  readonly service: string;
  readonly transport: Transport;
}

/** Tells the registry of instances to which this app cannot connect, which confirms a crash that the registry doubts. */
export class Witness {
  private readonly pending = new Map<ServiceInstance, Way & { readonly at: number }>();
  private readonly answered = new Set<string>();
  private readonly probedAt = new WeakMap<ServiceInstance, number>();
  private readonly task: SupervisedTask;

  constructor(
    private readonly clock: Clock,
    private readonly setup: WitnessSetup,
  ) {
    this.task = new SupervisedTask(clock, { run: () => this.testify(), intervalMs: () => IDLE_MS });
  }

  note(outcome: Outcome): void {
    if (outcome.of === 'call') return;
    if (ANSWERS.has(outcome.ending)) this.answered.add(outcome.service);
    else if (outcome.ending === 'unreachable') this.add(outcome.instance, outcome);
  }

  close(): void {
    this.task.stop();
  }

  private add(instance: ServiceInstance, { service, transport }: Way): void {
    const { pending } = this;
    if (pending.size === 0) this.task.runAfter(GATHER_MS);
    if (pending.size < MAX_WITNESSED)
      pending.set(instance, { service, transport, at: this.clock.monotonicMs() });
  }

  /** An app that has never reached any instance of a service may be behind a firewall, so it is no witness for that one. */
  private async testify(): Promise<void> {
    const now = this.clock.monotonicMs();
    const failures = [...this.pending].filter(([, { service }]) => this.answered.has(service));
    this.pending.clear();
    if (failures.length === 0) return;
    const inDoubt = await this.setup.tell(
      failures.map(([{ serviceId, instanceId }, { at }]) => ({
        app: shortened(serviceId),
        instance: shortened(instanceId),
        agoMs: Math.round(now - at),
      })),
    );
    if (inDoubt.length === 0) return;

    // Under light traffic, calls would take long to reach each of the others.
    for (const way of new Map(failures.map(([, way]) => [way.service, way])).values()) {
      const listed = await this.setup.instancesOf(way.service);
      for (const instance of listed) if (inDoubt.includes(instance.instanceId)) this.probe(instance, way);
    }
  }

  private probe(instance: ServiceInstance, way: Way): void {
    const now = this.clock.monotonicMs();
    const port = way.transport === 'http' ? instance.port : rpcPortOf(instance, way.transport);
    if (!port || now - (this.probedAt.get(instance) ?? -Infinity) < PROBE_AGAIN_MS) return;
    this.probedAt.set(instance, now);
    tryConnecting(bareHost(instance), port, PROBE_TIMEOUT_MS).catch((error: unknown) => {
      if (SIGNS_OF_DEATH.has(codeOf(error) ?? '')) this.add(instance, way);
    });
  }
}
