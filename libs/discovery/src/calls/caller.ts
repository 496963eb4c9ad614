import { Inject, Injectable, Optional } from '@nestjs/common';
import { Clock } from '@rookery/support';
import { Subject } from 'rxjs';
import { LoadBalancer } from '../balancing/load-balancer.js';
import { LaneContext } from '../lanes/lane-context.js';
import type { AttemptEnd, CallEnd, Outcome, Transport } from './outcome.js';
import { rateInstance } from './rate-instance.js';
import { RetryBudget } from './retry-budget.js';
import { Tracer } from './tracer.js';

/** What all of an app's calls by name share, over every transport. */
@Injectable()
export class Caller {
  readonly budget: RetryBudget = new RetryBudget();
  /** The end of each attempt and of each call. Whatever wants to know how calls go subscribes here. */
  readonly outcomes: Subject<Outcome> = new Subject();

  constructor(
    readonly clock: Clock,
    readonly balancer: LoadBalancer,
    @Optional() @Inject(Tracer) readonly tracer?: Tracer,
    readonly lanes: LaneContext = new LaneContext(),
  ) {
    this.outcomes.subscribe(rateInstance);
  }

  /** The lane of a call that is made now, and names none of its own. */
  currentLane(): string | undefined {
    return this.lanes.current;
  }

  /** An attempt or a call begins. The function that this gives publishes its outcome. */
  startTiming(service: string, transport: Transport): (end: AttemptEnd | CallEnd) => void {
    const startedAt = this.clock.monotonicMs();
    const publish = (end: AttemptEnd | CallEnd): void =>
      this.outcomes.next({ service, transport, durationMs: this.clock.monotonicMs() - startedAt, ...end });
    return this.bind(publish);
  }

  /** Makes a listener run in the present trace and lane, though a socket that many calls share may be what calls it. */
  bind<Value>(listener: (value: Value) => void): (value: Value) => void {
    return this.lanes.bind(this.tracer?.bind(listener) ?? listener);
  }
}
