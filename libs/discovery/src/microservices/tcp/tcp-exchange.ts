import { NoInstanceError } from '../../balancing/load-balancer.js';
import type { InstanceFilter } from '../../balancing/picker.js';
import type { Attempt, AttemptListener, Exchange } from '../../calls/exchange.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { addressOf, type ConnectionPool } from './connection-pool.js';
import { type Message, TcpAttempt } from './tcp-attempt.js';

/** Nothing says whether a handler may run twice, so a message goes to another instance only if none has run it. */
export class TcpExchange implements Exchange {
  readonly transport: Exchange['transport'] = 'tcp';
  readonly repeatability: Exchange['repeatability'] = 'once';
  readonly takesOverAnswer: boolean = false;
  readonly addressOf: Exchange['addressOf'] = addressOf;
  readonly ready: Promise<void> | undefined;

  constructor(
    private readonly pool: ConnectionPool,
    private readonly message: Message,
  ) {
    this.ready = pool.followService();
  }

  get filter(): InstanceFilter {
    return this.pool.takesCalls;
  }

  attempt(instance: ServiceInstance, listener: AttemptListener): Attempt {
    return new TcpAttempt(this.message, this.pool.connectionTo(instance), listener);
  }

  fail(err: unknown): void {
    const { listed = [], takesCalls } = this.pool;
    if (err instanceof NoInstanceError && !('cause' in err) && !listed.every(takesCalls))
      err.message += ' and takes TCP calls';
    this.message.reply({ err });
  }
}
