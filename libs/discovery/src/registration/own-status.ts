import { INSTANCE_STATUSES, type InstanceStatus, isInstanceStatus } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { StatusChange } from './service-registry.js';

type Phase = 'starting' | 'serving' | 'leaving';

/** The status that this app reports. Starting or leaving outranks the app's choice, which outranks its health. */
export class OwnStatus {
  private readonly feed = new Subject<StatusChange>();
  private readonly pending: StatusChange[] = [];
  private phase: Phase = 'starting';
  private health: InstanceStatus = 'UP';
  private reported: InstanceStatus = 'STARTING';

  readonly changes: Observable<StatusChange> = this.feed.asObservable();

  constructor(private chosen: InstanceStatus) {}

  get current(): InstanceStatus {
    return this.reported;
  }

  get isServing(): boolean {
    return this.phase === 'serving';
  }

  get isLeaving(): boolean {
    return this.phase === 'leaving';
  }

  enter(phase: Exclude<Phase, 'starting'>): void {
    if (this.phase !== 'leaving') this.phase = phase;
    this.update();
  }

  choose(status: InstanceStatus): void {
    if (!isInstanceStatus(status))
      throw new TypeError(`A status must be one of ${INSTANCE_STATUSES.join(', ')}`);
    this.chosen = status;
    this.update();
  }

  setHealth(health: InstanceStatus): void {
    this.health = health;
    this.update();
  }

  close(): void {
    this.feed.complete();
  }

  private decide(): InstanceStatus {
    if (this.phase === 'starting') return 'STARTING';
    if (this.phase === 'leaving') return 'DOWN';
    return this.chosen === 'UP' ? this.health : this.chosen;
  }

  /** A listener may change the status again; the other listeners must still get both changes in order. */
  private update(): void {
    const change = { previous: this.reported, next: this.decide() };
    if (change.next === change.previous) return;
    this.reported = change.next;
    if (this.pending.push(change) > 1) return;
    for (const queued of this.pending) this.feed.next(queued);
    this.pending.length = 0;
  }
}
