import { Injectable } from '@nestjs/common';
import { BehaviorSubject, type Observable } from 'rxjs';
import { Metrics } from './metrics.js';

export type Phase = 'starting' | 'available' | 'stopping';

/** Says whether this node should be sent traffic. */
@Injectable()
export class Availability {
  private readonly state = new BehaviorSubject<Phase>('starting');
  private readonly conditions: (() => boolean)[] = [];

  /** Emits the current phase, and then each later one. */
  readonly phases: Observable<Phase> = this.state.asObservable();

  constructor(metrics: Metrics) {
    metrics.gauge('rookery_ready', 'Whether this node is ready for traffic.', () => this.isReady);
  }

  get phase(): Phase {
    return this.state.value;
  }

  /** What the readiness probe and its metric report. */
  get isReady(): boolean {
    return this.phase === 'available' && this.conditions.every((holds) => holds());
  }

  requireForReadiness(condition: () => boolean): void {
    this.conditions.push(condition);
  }

  open(): void {
    if (this.phase === 'starting') this.state.next('available');
  }

  stop(): void {
    this.state.next('stopping');
  }
}
