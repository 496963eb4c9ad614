import { type Observable, Subject } from 'rxjs';
import type { ClientConfig } from '../../options/client-config.js';
import { backoffMs } from '../../supervision/backoff.js';
import type { OutageLog } from '../../supervision/outage-log.js';
import { SupervisedTask } from '../../supervision/supervised-task.js';
import type { RegistryConnection } from '../transport/registry-connection.js';
import { ChangeStream } from './change-stream.js';
import type { Directory } from './directory.js';
import { RegistryMirror } from './registry-mirror.js';

/** A stream that is lost sooner than this counts as a failure, so that reconnects slow down. */
const STEADY_AFTER_MS = 5000;

/** Keeps the directory current: over the change stream where the registry has one, else by polling. */
export class RegistryFollower {
  private readonly refreshFeed = new Subject<void>();
  private readonly stream: ChangeStream | undefined;
  private readonly mirror: RegistryMirror;
  private readonly task: SupervisedTask;
  private lostAt = -Infinity;
  private losses = 0;

  readonly refreshes: Observable<void> = this.refreshFeed.asObservable();
  /** When the registry last showed that the directory is current, by `performance.now()`. */
  lastFetchAt: number | undefined;

  constructor(
    connection: RegistryConnection,
    directory: Directory,
    private readonly config: ClientConfig,
    outages: OutageLog,
  ) {
    this.mirror = new RegistryMirror(connection.api, directory, config);
    this.task = new SupervisedTask({
      run: (signal) => this.follow(signal),
      intervalMs: () => config.fetchIntervalMs,
      outages,
    });
    // The stream knows neither of these ways to narrow or widen a listing.
    if (config.streaming && !config.singleVip && !config.remoteRegions?.length) {
      this.stream = new ChangeStream(connection.transport, directory, config.requestTimeoutMs, {
        onData: (isNews) => this.noteFetch(isNews),
        onLost: () => this.reconnectSoon(),
      });
    }
  }

  /** Settles once the registry has been asked for all that the directory wants. Callers who come together share that. */
  catchUp(): Promise<void> {
    if (!this.config.fetchRegistry) return Promise.resolve();
    if (!this.mirror.hasCopy) return this.task.runSoon();
    this.mirror.fillNew();
    return Promise.resolve();
  }

  close(): void {
    this.task.stop();
    this.stream?.close();
    this.refreshFeed.complete();
  }

  /** Asking for the stream before each poll is how a client notices that it has reached Rookery again. */
  private async follow(signal: AbortSignal): Promise<void> {
    // A stream that fails may only be held up by a proxy. The poll then shows whether the registry is down.
    if (this.stream?.isFollowingAll || (await this.stream?.connect(signal).catch(() => false))) {
      this.mirror.drop();
      return;
    }
    await this.mirror.refresh(signal);
    this.stream?.forgetPosition();
    this.noteFetch(true);
  }

  private reconnectSoon(): void {
    const now = performance.now();
    this.losses = now - this.lostAt < STEADY_AFTER_MS ? this.losses + 1 : 1;
    this.lostAt = now;
    this.task.runAfter(backoffMs(this.losses, this.config.fetchIntervalMs));
  }

  private noteFetch(isNews: boolean): void {
    this.lastFetchAt = performance.now();
    if (isNews) this.refreshFeed.next();
  }
}
