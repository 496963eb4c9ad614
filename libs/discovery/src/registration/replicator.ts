import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { type Observable, ReplaySubject, Subject, take } from 'rxjs';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar, RegistrationListener } from '../providers/provider.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';

/** Changes that come faster than this are merged into one registration. */
const SPACING_MS = 200;

export interface ReplicatorSetup {
  readonly registrar: Registrar;
  /** Gives the instance as the registry should list it now. */
  readonly describe: () => Promise<OwnInstance | undefined>;
  readonly recheckIntervalMs: number;
  readonly outages: OutageLog;
}

/**
 * Keeps one registry's copy of this instance equal to the app's. It sends one request at a time, always ends on the
 * newest state, and sends nothing after the cancel. It knows nothing of other processes, or of the order of leaving.
 */
export class Replicator implements RegistrationListener {
  private tasks: { readonly sync: SupervisedTask; readonly heartbeat: SupervisedTask } | undefined;
  private withdrawal: SupervisedTask | undefined;
  /** Only `close` aborts a request, because a request that is given up may still arrive, even after the cancel. */
  private readonly closing = new AbortController();
  private queue: Promise<unknown> = Promise.resolve();
  /** The last description that the registry accepted. */
  private accepted: OwnInstance | undefined;
  /** The description that the registry is known to list. It is absent while that is in doubt. */
  private confirmed: OwnInstance | undefined;
  private holding: AbortController | undefined;
  private mayRegister: Promise<boolean> | undefined;
  private readonly latestRegistration = new ReplaySubject<OwnInstance>(1);

  readonly registrations: Subject<OwnInstance> = new Subject();
  readonly cancellations: Subject<void> = new Subject();
  /** Emits once, also to a subscriber that comes after the registration. */
  readonly firstRegistration: Observable<OwnInstance> = this.latestRegistration.pipe(take(1));
  /** The last description that was sent. The registry may have it even if no answer came. */
  lastSent: OwnInstance | undefined;
  /** When the lease was last renewed, by a heartbeat or by a registration. */
  lastHeartbeatAt: number | undefined;

  constructor(
    private readonly clock: Clock,
    private readonly setup: ReplicatorSetup,
  ) {
    this.registrations.subscribe(this.latestRegistration);
  }

  get isStarted(): boolean {
    return this.tasks !== undefined;
  }

  get isRegistered(): boolean {
    return this.accepted !== undefined;
  }

  /** Registers, and from then on renews the lease and sends what changes. */
  start(): Promise<void> {
    this.withdrawal?.stop();
    this.withdrawal = undefined;
    if (!this.tasks) {
      const renewalMs = (): number => (this.accepted?.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS) * 1000;
      this.tasks = {
        sync: this.queuedTask(() => this.sync(), SPACING_MS),
        heartbeat: this.queuedTask(() => this.renew(), SPACING_MS, renewalMs),
      };
      this.tasks.heartbeat.runLater();
    }
    return this.push();
  }

  /** Sends the description if it has changed, merged with the changes that follow. Does nothing before `start`. */
  push(): Promise<void> {
    return this.tasks?.sync.runSoon() ?? Promise.resolve();
  }

  /** As `push`, but does not wait for further changes. */
  pushNow(): Promise<void> {
    return this.tasks?.sync.runNow() ?? Promise.resolve();
  }

  renewNow(): void {
    if (!this.mayRegister) void this.tasks?.heartbeat.runSoon();
  }

  registerAgain(): void {
    if (this.mayRegister) return;
    this.confirmed = undefined;
    void this.push();
  }

  /** From now on a registration waits for `condition`, and is dropped if that is false. Repairs are ignored. */
  registerOnlyIf(condition: Promise<boolean>): void {
    this.mayRegister = condition;
  }

  /**
   * Stops, and cancels the lease if there may be one. `mayCancel` is asked before each attempt, when no other request
   * is under way. Settles as the first attempt does, and keeps trying.
   */
  cancel(mayCancel: () => Promise<boolean>): Promise<void> {
    this.stop();
    if (this.closing.signal.aborted) return Promise.resolve();
    this.withdrawal ??= this.queuedTask(() => this.withdraw(mayCancel), 0);
    return this.withdrawal.runSoon();
  }

  /** Stops sending for good, and leaves the lease as it is. */
  close(): void {
    this.stop();
    this.withdrawal?.stop();
    this.closing.abort();
    this.holding?.abort();
    this.registrations.complete();
    this.cancellations.complete();
  }

  private stop(): void {
    this.tasks?.sync.stop();
    this.tasks?.heartbeat.stop();
    this.tasks = undefined;
  }

  /** All tasks share one queue, so their requests never overlap. */
  private queuedTask(
    request: () => Promise<void>,
    spacingMs: number,
    intervalMs = (): number => this.setup.recheckIntervalMs,
  ): SupervisedTask {
    const run = (stopped: AbortSignal): Promise<void> => {
      const result = this.queue.then(() => stopped.throwIfAborted()).then(request);
      this.queue = result.catch(() => {});
      return result;
    };
    return new SupervisedTask(this.clock, { run, intervalMs, spacingMs, outages: this.setup.outages });
  }

  private async sync(): Promise<void> {
    if (this.mayRegister && !(await this.mayRegister)) return;
    const { registrar, describe } = this.setup;
    const wanted = await describe();
    if (!wanted || isDeepStrictEqual(wanted, this.confirmed)) return;
    this.confirmed = undefined;
    this.lastSent = wanted;
    await registrar.register(wanted, this.closing.signal);
    this.accepted = wanted;
    this.lastHeartbeatAt = this.clock.monotonicMs();
    this.tasks?.heartbeat.runLater();
    if (!this.holding && !this.closing.signal.aborted)
      registrar.hold?.(wanted, this, (this.holding = new AbortController()).signal);
    await registrar.verify?.(wanted, this.closing.signal);
    this.confirmed = wanted;
    this.registrations.next(wanted);
  }

  private async renew(): Promise<void> {
    const { registrar } = this.setup;
    if (!this.accepted || !registrar.renew) return;
    const isKnown: unknown = await registrar.renew(this.accepted, this.closing.signal);
    if (isKnown !== false) {
      this.lastHeartbeatAt = this.clock.monotonicMs();
    } else {
      this.confirmed = undefined;
      void this.push();
    }
  }

  private async withdraw(mayCancel: () => Promise<boolean>): Promise<void> {
    this.accepted = this.confirmed = undefined;
    const { lastSent, setup } = this;
    try {
      if ((await mayCancel()) && lastSent) await setup.registrar.deregister(lastSent, this.closing.signal);
    } finally {
      this.holding?.abort();
      this.holding = undefined;
    }
    this.lastSent = undefined;
    if (lastSent) this.cancellations.next();
  }
}
