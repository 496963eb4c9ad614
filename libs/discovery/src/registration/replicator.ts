import { isDeepStrictEqual } from 'node:util';
import { DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { systemClock } from '@rookery/support';
import { type Observable, ReplaySubject, Subject, take } from 'rxjs';
import type { OwnInstance } from '../instances/own-instance.js';
import type { Registrar, RegistrationListener } from '../providers/provider.js';
import type { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import type { Sharing, Successor } from './sharing.js';

/** Changes that come faster than this are merged into one registration. */
const SPACING_MS = 200;

export interface ReplicatorSetup {
  readonly registrar: Registrar;
  readonly sharing: Sharing;
  /** The instance as it should be now. */
  readonly describe: () => OwnInstance | undefined;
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
export class Replicator implements RegistrationListener {
  private tasks: Tasks | undefined;
  private withdrawal: SupervisedTask | undefined;
  /** Only closing aborts a request: one that is given up may still arrive, and after the cancel. */
  private readonly closing = new AbortController();
  private queue: Promise<unknown> = Promise.resolve();
  /** The last description that was sent. The registry may have it even if no answer came. */
  private attempted: OwnInstance | undefined;
  /** The last description that the registry took. */
  private accepted: OwnInstance | undefined;
  /** The description that the registry is known to hold, if that is known. */
  private confirmed: OwnInstance | undefined;
  private holding: AbortController | undefined;
  /** Set once the app has begun to leave. */
  private successor: Promise<Successor | undefined> | undefined;

  private readonly registrationFeed = new Subject<OwnInstance>();
  private readonly cancellationFeed = new Subject<void>();
  private readonly firstFeed = new ReplaySubject<OwnInstance>(1);

  /** Each description that the registry has taken. */
  readonly registrations: Observable<OwnInstance> = this.registrationFeed.asObservable();
  readonly cancellations: Observable<void> = this.cancellationFeed.asObservable();
  /** Also for those who subscribe later. */
  readonly firstRegistration: Observable<OwnInstance> = this.firstFeed.pipe(take(1));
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
      sync: new SupervisedTask(systemClock, {
        run: (stopped) => this.inTurn(() => this.sync(), stopped),
        intervalMs: () => recheckIntervalMs,
        spacingMs: SPACING_MS,
        outages,
      }),
      heartbeat: new SupervisedTask(systemClock, {
        run: (stopped) => this.inTurn(() => this.renew(), stopped),
        intervalMs: () => (this.accepted?.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS) * 1000,
        spacingMs: SPACING_MS,
        outages,
      }),
    };
    this.tasks.heartbeat.runLater();
    return this.push();
  }

  /** Sends the description if it has changed. Does nothing unless started. */
  push(): Promise<void> {
    return this.tasks?.sync.runSoon() ?? Promise.resolve();
  }

  renewNow(): void {
    if (!this.successor) void this.tasks?.heartbeat.runSoon();
  }

  registerAgain(): void {
    if (this.successor) return;
    this.confirmed = undefined;
    void this.push();
  }

  /** The app has begun to leave. Nothing more is registered if another process runs as this instance. */
  handOver(): Promise<Successor | undefined> {
    const { attempted, setup } = this;
    return (this.successor ??= attempted ? setup.sharing.handOver(attempted) : Promise.resolve(undefined));
  }

  /** Stops sending for good, and leaves the lease as it is. */
  close(): void {
    this.stop();
    this.withdrawal?.stop();
    this.closing.abort();
    this.letGo();
    this.registrationFeed.complete();
    this.cancellationFeed.complete();
    this.firstFeed.complete();
  }

  /** Stops, then cancels the lease if there may be one. Settles as the first attempt does, and keeps trying. */
  cancel(): Promise<void> {
    this.stop();
    if (this.closing.signal.aborted) return Promise.resolve();
    const { outages, recheckIntervalMs } = this.setup;
    this.withdrawal ??= new SupervisedTask(systemClock, {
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
    const { attempted, setup } = this;
    try {
      // Another process may have started, or the last other may have left, during the drain.
      if (attempted && !(await setup.sharing.handOver(attempted)))
        await setup.registrar.deregister(attempted, this.closing.signal);
    } finally {
      this.letGo();
    }
    this.attempted = undefined;
    if (attempted) this.cancellationFeed.next();
  }

  private letGo(): void {
    this.holding?.abort();
    this.holding = undefined;
    void this.setup.sharing.leave();
  }

  private stop(): void {
    this.tasks?.sync.stop();
    this.tasks?.heartbeat.stop();
    this.tasks = undefined;
  }

  private async sync(): Promise<void> {
    if (this.successor && (await this.successor)) return;
    const own = this.setup.describe();
    const wanted = own && (await this.setup.sharing.asOneInstance(own));
    if (!wanted || isDeepStrictEqual(wanted, this.confirmed)) return;
    this.confirmed = undefined;
    this.attempted = wanted;
    const { registrar } = this.setup;
    await registrar.register(wanted, this.closing.signal);
    this.accepted = wanted;
    this.lastHeartbeatAt = performance.now();
    this.tasks?.heartbeat.runLater();
    if (!this.holding && !this.closing.signal.aborted)
      registrar.hold?.(wanted, this, (this.holding = new AbortController()).signal);
    await registrar.verify?.(wanted, this.closing.signal);
    this.confirmed = wanted;
    this.firstFeed.next(wanted);
    this.registrationFeed.next(wanted);
  }

  private async renew(): Promise<void> {
    const { registrar } = this.setup;
    if (!this.accepted || !registrar.renew) return;
    const isKnown: unknown = await registrar.renew(this.accepted, this.closing.signal);
    if (isKnown !== false) {
      this.lastHeartbeatAt = performance.now();
    } else {
      this.confirmed = undefined;
      void this.push();
    }
  }
}
