import { isDeepStrictEqual } from 'node:util';
import {
  DEFAULT_RENEWAL_SECONDS,
  type EurekaApi,
  type InstanceAddress,
  type InstanceRecord,
  isRunning,
  RegistryError,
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
  private withdrawal: SupervisedTask | undefined;
  /** Only closing aborts a request: one that is given up may still arrive, and after the cancel. */
  private readonly closing = new AbortController();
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
    this.withdrawal?.stop();
    this.withdrawal = undefined;
    if (this.tasks) return this.push();
    this.tasks = {
      sync: new SupervisedTask({
        run: (stopped) => this.inTurn(() => this.sync(stopped), stopped),
        intervalMs: () => recheckIntervalMs,
        spacingMs: SPACING_MS,
        outages,
      }),
      heartbeat: new SupervisedTask({
        run: (stopped) => this.inTurn(() => this.renew(), stopped),
        intervalMs: () => (this.accepted?.leaseInfo.renewalIntervalInSecs ?? DEFAULT_RENEWAL_SECONDS) * 1000,
        outages,
      }),
    };
    this.tasks.heartbeat.runLater();
    return this.push();
  }

  /** Sends the record if it has changed. Does nothing unless started. */
  push(): Promise<void> {
    return this.tasks?.sync.runSoon() ?? Promise.resolve();
  }

  /** Stops sending for good, and leaves the lease as it is. */
  close(): void {
    this.stop();
    this.withdrawal?.stop();
    this.closing.abort();
    this.registrationFeed.complete();
    this.cancellationFeed.complete();
    this.identityFeed.complete();
  }

  /** Stops, then cancels the lease if there may be one. Settles as the first attempt does, and keeps trying. */
  cancel(): Promise<void> {
    this.stop();
    if (this.closing.signal.aborted) return Promise.resolve();
    const { outages, recheckIntervalMs } = this.setup;
    this.withdrawal ??= new SupervisedTask({
      run: (stopped) => this.inTurn(() => this.withdraw(), stopped),
      intervalMs: () => recheckIntervalMs,
      outages,
    });
    return this.withdrawal.runSoon();
  }

  private inTurn(request: () => Promise<void>, stopped: AbortSignal): Promise<void> {
    const result = this.queue.then(() => {
      stopped.throwIfAborted();
      return request();
    });
    this.queue = result.catch(() => {});
    return result;
  }

  private async withdraw(): Promise<void> {
    this.accepted = this.confirmed = undefined;
    if (!this.attempted) return;
    await this.setup.api.cancel(this.attempted, this.closing.signal);
    this.attempted = undefined;
    this.cancellationFeed.next();
  }

  private stop(): void {
    this.tasks?.sync.stop();
    this.tasks?.heartbeat.stop();
    this.tasks = undefined;
  }

  private async sync(stopped: AbortSignal): Promise<void> {
    const wanted = this.setup.describe();
    if (!wanted || isDeepStrictEqual(wanted, this.confirmed)) return;
    const needsCheck =
      !this.confirmed || (isRunning(wanted.status) && wanted.status !== this.confirmed.status);
    const before = this.accepted;
    this.confirmed = undefined;
    await this.send(wanted, stopped);
    if (needsCheck) await this.insistOn(wanted, before, stopped);
    this.confirmed = wanted;
    this.identityFeed.next(wanted);
    this.registrationFeed.next(wanted);
  }

  private async send(record: InstanceRecord, stopped: AbortSignal): Promise<void> {
    stopped.throwIfAborted();
    this.lastTimestamp = Math.max(Date.now(), this.lastTimestamp + 1);
    const stamped = { ...record, lastDirtyTimestamp: this.lastTimestamp };
    this.attempted = stamped;
    await this.setup.api.register(stamped, this.closing.signal);
    this.accepted = stamped;
    this.lastHeartbeatAt = performance.now();
    this.tasks?.heartbeat.runLater();
  }

  /**
   * A registry answers 204 and keeps what it had in two cases: its record has a later timestamp, from
   * an earlier run with a faster clock; or the move is between `UP` and `OUT_OF_SERVICE`. A detour
   * through another status gets round that without an override, so an operator's still stands.
   */
  private async insistOn(
    wanted: InstanceRecord,
    before: InstanceRecord | undefined,
    stopped: AbortSignal,
  ): Promise<void> {
    const stored = await this.readBack(wanted, before);
    if (!stored) return;
    const wasOutdated = stored.lastDirtyTimestamp > this.lastTimestamp;
    const needsDetour =
      isRunning(stored.status) &&
      isRunning(wanted.status) &&
      stored.status !== wanted.status &&
      stored.overriddenStatus === 'UNKNOWN';

    this.lastTimestamp = Math.max(this.lastTimestamp, stored.lastDirtyTimestamp);
    if (needsDetour)
      await this.send({ ...wanted, status: wanted.status === 'UP' ? 'STARTING' : 'DOWN' }, stopped);
    if (needsDetour || wasOutdated) await this.send(wanted, stopped);
  }

  /** Where we may write but not read, what we sent before is the best guess at what is stored. */
  private async readBack(
    wanted: InstanceRecord,
    before: InstanceRecord | undefined,
  ): Promise<InstanceRecord | undefined> {
    try {
      return await this.setup.api.fetchInstance(wanted, this.closing.signal);
    } catch (error) {
      if (error instanceof RegistryError && error.status !== undefined && error.status < 500) return before;
      throw error;
    }
  }

  private async renew(): Promise<void> {
    if (!this.accepted) return;
    if (await this.setup.api.renew(this.accepted, this.closing.signal)) {
      this.lastHeartbeatAt = performance.now();
    } else {
      this.confirmed = undefined;
      void this.push();
    }
  }
}
