import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { BehaviorSubject, type Observable } from 'rxjs';

export type Phase = 'starting' | 'available' | 'stopping';

/** Whether this node should be sent traffic. */
@Injectable()
export class Availability implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly state = new BehaviorSubject<Phase>('starting');

  /** The current phase, then each next one. */
  readonly phases: Observable<Phase> = this.state.asObservable();

  get phase(): Phase {
    return this.state.value;
  }

  onApplicationBootstrap(): void {
    this.state.next('available');
  }

  onModuleDestroy(): void {
    this.state.next('stopping');
  }
}
