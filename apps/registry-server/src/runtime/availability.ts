import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { BehaviorSubject, type Observable } from 'rxjs';

export type Phase = 'starting' | 'available' | 'stopping';

/** Whether this node should be sent traffic. */
@Injectable()
export class Availability implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly state = new BehaviorSubject<Phase>('starting');

  /** The current phase, then each next one. */
  readonly phases: Observable<Phase> = this.state.asObservable();

  constructor(private readonly adapterHost: HttpAdapterHost) {}

  get phase(): Phase {
    return this.state.value;
  }

  onApplicationBootstrap(): void {
    this.adapterHost.listen$.subscribe(() => this.state.next('available'));
  }

  onModuleDestroy(): void {
    this.state.next('stopping');
  }
}
