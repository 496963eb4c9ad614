import { isDeepStrictEqual } from 'node:util';
import {
  DEFAULT_RENEWAL_SECONDS,
  type EurekaApi,
  type InstanceAddress,
  type InstanceRecord,
  isRunning,
} from '@rookery/protocol';
import { type Observable, ReplaySubject, Subject, take } from 'rxjs';
import type { OutageLog } from '../../supervision/outage-log.js';
import { SupervisedTask } from '../../supervision/supervised-task.js';

/** Changes that come faster than this are merged into one registration. */
const SPACING_MS = 200;

export interface ReplicatorSetup {
  readonly api: Pick<EurekaApi, 'register' | 'renew' | 'cancel' | 'fetchInstance'>;
  /** The record as it should be now. Its `lastDirtyTimestamp` is the replicator's to set. */
  readonly describe: () => InstanceRecord | undefined;
  readonly recheckIntervalMs: number;
  readonly outages: OutageLog;
}

interface Tasks {
  readonly sync: SupervisedTask;
  readonly heartbeat: SupervisedTask;
}

/**
 * Keeps the registry's copy of this instance equal to ours. It sends one request at a time, always
 * ends on the newest state, and sends nothing after the cancel.
 */
export class Replicator {
  private tasks: Tasks | undefined;
  private queue: Promise<unknown> = Promise.resolve();
  private lastTimestamp = 0;
  /** The last record that was sent. The registry may have it even if no answer came. */
  private attempted: InstanceRecord | undefined;
  /** The last record that the registry took. */
  private accepted: InstanceRecord | undefined;
  /** The description that the registry is known to hold, if that is known. */
  private confirmed: InstanceRecord | undefined;

  private readonly registrationFeed = new Subject<InstanceRecord>();
  private readonly cancellationFeed = new Subject<void>();
  private readonly identityFeed = new ReplaySubject<InstanceAddress>(1);

  /** Each record that the registry has taken. */
  readonly registrations: Observable<InstanceRecord> = this.registrationFeed.asObservable();
  readonly cancellations: Observable<void> = this.cancellationFeed.asObservable();
  /** The app and id, as soon as they have been registered. */
  readonly identity: Observable<InstanceAddress> = this.identityFeed.pipe(take(1));
  /** When the lease was last renewed, by `performance.now()`. A registration renews it too. */
  lastHeartbeatAt: number | undefined;

  constructor(private readonly setup: ReplicatorSetup) {}

  get isStarted(): boolean {
    return this.tasks !== undefined;
  }

  get isRegistered(): boolean {
    return this.accepted !== undefined;
  }

  /** Registers, and from then on renews and rechecks. */
  start(): Promise<void> {
    const { outages, recheckIntervalMs } = this.setup;
    this.tasks ??= {
      sync: new SupervisedTask({
        run: (signal) => this.inTurn(() => this.sync(signal), signal),
        intervalMs: () => recheckIntervalMs,
        spacingMs: SPACING_MS,
        outages,
      }),
      heartbeat: new SupervisedTask({
        run: (signal) => this.inTurn(() => this.renew(signal), signal),
        intervalMs: () => (this.accepted?.leaseInfo.renewalIntervalInSecs ?? DEFAULT_RENEWAL_SECONDS) * 1000,
        outages,
      }),
    };
    return this.push();
  }

  /** Sends the record if it has changed. Does nothing unless started. */
  push(): Promise<void> {
    return this.tasks?.sync.runSoon() ?? Promise.resolve();
  }

  /** Stops sending for good, and leaves the lease as it is. */
  close(): void {
    this.stop();
    this.registrationFeed.complete();
    this.cancellationFeed.complete();
    this.identityFeed.complete();
  }

  /** Stops, then cancels the lease if there may be one. */
  cancel(signal?: AbortSignal): Promise<void> {
    this.stop();
    return this.inTurn(async () => {
      const { attempted } = this;
      this.accepted = this.confirmed = undefined;
      if (!attempted) return;
      await this.setup.api.cancel(attempted, signal);
      this.attempted = undefined;
      this.cancellationFeed.next();
    }, signal);
  }

  private inTurn<Result>(request: () => Promise<Result>, signal: AbortSignal | undefined): Promise<Result> {
    const result = this.queue.then(() => {
      signal?.throwIfAborted();
      return request();
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private stop(): void {
    this.tasks?.sync.stop();
    this.tasks?.heartbeat.stop();
    this.tasks = undefined;
  }

  private async sync(signal: AbortSignal): Promise<void> {
    const wanted = this.setup.describe();
    if (!wanted || isDeepStrictEqual(wanted, this.confirmed)) return;
    const needsCheck =
      !this.confirmed || (isRunning(wanted.status) && wanted.status !== this.confirmed.status);
    this.confirmed = undefined;
    await this.send(wanted, signal);
    if (needsCheck) await this.insistOn(wanted, signal);
    this.confirmed = wanted;
    this.identityFeed.next(wanted);
    this.registrationFeed.next(wanted);
  }

  private async send(record: InstanceRecord, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    this.lastTimestamp = Math.max(Date.now(), this.lastTimestamp + 1);
    const stamped = { ...record, lastDirtyTimestamp: this.lastTimestamp };
    this.attempted = stamped;
    await this.setup.api.register(stamped, signal);
    this.accepted = stamped;
    this.lastHeartbeatAt = performance.now();
    this.tasks?.heartbeat.runLater();
  }

  /**
   * A registry answers 204 and keeps what it had in two cases: its record has a later timestamp, from
   * an earlier run with a faster clock; or the move is between `UP` and `OUT_OF_SERVICE`. A detour
   * through another status gets round that without an override, so an operator's still stands.
   */
  private async insistOn(wanted: InstanceRecord, signal: AbortSignal): Promise<void> {
    const stored = await this.setup.api.fetchInstance(wanted, signal);
    if (!stored) return;
    const wasOutdated = stored.lastDirtyTimestamp > this.lastTimestamp;
    const needsDetour =
      isRunning(stored.status) &&
      isRunning(wanted.status) &&
      stored.status !== wanted.status &&
      stored.overriddenStatus === 'UNKNOWN';

    this.lastTimestamp = Math.max(this.lastTimestamp, stored.lastDirtyTimestamp);
    if (needsDetour)
      await this.send({ ...wanted, status: wanted.status === 'UP' ? 'STARTING' : 'DOWN' }, signal);
    if (needsDetour || wasOutdated) await this.send(wanted, signal);
  }

  private async renew(signal: AbortSignal): Promise<void> {
    if (!this.accepted) return;
    if (await this.setup.api.renew(this.accepted, signal)) {
      this.lastHeartbeatAt = performance.now();
    } else {
      this.confirmed = undefined;
      void this.push();
    }
  }
}
