import { Injectable } from '@nestjs/common';
import { BehaviorSubject, type Observable } from 'rxjs';
import { HttpError } from '../common/http-error.js';
import { Metrics } from './metrics.js';

export type Phase = 'starting' | 'available' | 'stopping';

/** Whether this node should be sent traffic. */
@Injectable()
export class Availability {
  private readonly state = new BehaviorSubject<Phase>('starting');

  /** The current phase, then each next one. */
  readonly phases: Observable<Phase> = this.state.asObservable();
  /** Once true it stays so, also while the node stops. */
  hasCopy = false;
  /** It has reason to think that its copy lacks instances. */
  isPartial = false;
  /** It is partial, and the missing instances have not yet had time to register, so a client's own copy is better. */
  isRefilling = false;

  constructor(metrics: Metrics) {
    metrics.gauge('rookery_ready', 'Whether this node answers reads.', () => this.phase === 'available');
  }

  get phase(): Phase {
    return this.state.value;
  }

  /** For a read that would replace the caller's copy. After a 503 a client keeps that, and tries its next node. */
  refuseWhileRefilling(): void {
    if (this.isRefilling)
      throw new HttpError(503, "This node's copy of the registry may be partial", { 'retry-after': '1' });
  }

  open(): void {
    this.hasCopy = true;
    if (this.phase === 'starting') this.state.next('available');
  }

  stop(): void {
    this.state.next('stopping');
  }
}
