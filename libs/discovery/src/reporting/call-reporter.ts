import {
  type CallReport,
  LONGEST_REPORT_INTERVAL_SECONDS,
  SHORTEST_REPORT_INTERVAL_SECONDS,
} from '@rookery/protocol';
import { type Clock, quote } from '@rookery/support';
import type { Outcome } from '../calls/outcome.js';
import { ServiceNames } from '../calls/service-names.js';
import { logger } from '../client-log.js';
import type { CallSink, Delivery } from '../providers/call-sink.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import { PendingCounts, shortened } from './pending-counts.js';
import { Witness, type WitnessSetup } from './witness.js';

/** An app that makes no calls only repeats which services it watches, often enough for a view of the last minute. */
const IDLE_INTERVAL_MS = 25_000;
/** The registry dates counts by their arrival, so older ones would look like a burst of calls. */
const KEEP_UNSENT_MS = 60_000;
/** A registry that takes no reports may be upgraded. */
const ASK_AGAIN_MS = 5 * 60_000;
const LAST_REPORT_MS = 1000;
const MAX_UNREACHED_SERVICES = 20;
const OTHER_SERVICES = '_other';

export interface ReporterSetup extends Pick<WitnessSetup, 'instancesOf'> {
  readonly sink: CallSink;
  /** The app's name. */
  readonly caller: () => string;
  readonly watchedServices: () => readonly string[];
}

/** Counts the app's calls, and reports the counts to one registry. No call ever waits for it. */
export class CallReporter {
  private readonly counts = new PendingCounts();
  private readonly names = new ServiceNames(MAX_UNREACHED_SERVICES);
  private readonly witness: Witness;
  private readonly reports: SupervisedTask;
  private readonly closing = new AbortController();
  private sending: Promise<void> = Promise.resolve();
  private intervalSeconds = SHORTEST_REPORT_INTERVAL_SECONDS;
  private dueAt: number;
  private countedAt = -Infinity;
  private unsentSince: number | undefined;
  private isWanted = true;
  private hasWarned = false;

  constructor(
    private readonly clock: Clock,
    private readonly setup: ReporterSetup,
  ) {
    this.witness = new Witness(clock, {
      tell: (unreachable) => this.tell(unreachable),
      instancesOf: setup.instancesOf,
    });
    this.reports = new SupervisedTask(clock, {
      run: () => this.reportOnTime(),
      intervalMs: () => this.intervalMs,
    });
    this.dueAt = clock.monotonicMs() + this.intervalMs;
    this.reports.runAfter(this.intervalMs);
  }

  note(outcome: Outcome): void {
    if (!this.isWanted) return;
    this.counts.record(this.names.of(outcome) ?? OTHER_SERVICES, outcome);
    this.witness.note(outcome);
  }

  /** Sends the counts so far, as the app is stopping. Never rejects. */
  async flush(): Promise<void> {
    if (this.isWanted)
      await this.clock.within(LAST_REPORT_MS, () => this.sendCounts()).catch(() => this.close());
  }

  close(): void {
    this.isWanted = false;
    this.counts.clear();
    this.reports.stop();
    this.witness.close();
    this.closing.abort();
  }

  private get intervalMs(): number {
    return this.intervalSeconds * 1000;
  }

  /** Reports keep a strict beat, so that each minute in the registry has the same number of them. */
  private async reportOnTime(): Promise<void> {
    const { clock, counts, intervalSeconds } = this;
    this.isWanted = true;
    if (!counts.isEmpty || clock.monotonicMs() - this.countedAt >= IDLE_INTERVAL_MS)
      for (const service of this.setup.watchedServices()) counts.include(service);
    await this.sendCounts();

    // Apps that started together would report together, so a new interval begins at a random phase.
    const beats = this.intervalSeconds === intervalSeconds ? 1 : 0.5 + Math.random();
    const now = clock.monotonicMs();
    this.dueAt += this.isWanted ? beats * this.intervalMs : ASK_AGAIN_MS;
    if (this.dueAt <= now) this.dueAt = now + this.intervalMs;
    this.reports.runAfter(this.dueAt - now);
  }

  /** One run at a time, so that a stop waits for a report that is on its way, and sends it again if it comes back. */
  private sendCounts(): Promise<void> {
    return (this.sending = this.sending.then(async () => {
      let isReachable = true;
      for (const services of this.counts.take()) {
        if (isReachable && this.isWanted)
          isReachable = await this.send({ intervalSeconds: this.intervalSeconds, services, unreachable: [] });
        if (!isReachable) this.counts.putBack(services);
      }
      const now = this.clock.monotonicMs();
      this.unsentSince = isReachable ? undefined : (this.unsentSince ?? now);
      if (this.isWanted && now - (this.unsentSince ?? now) < KEEP_UNSENT_MS) return;
      this.counts.clear();
      this.unsentSince = undefined;
    }));
  }

  private async tell(unreachable: CallReport['unreachable']): Promise<readonly string[]> {
    if (!this.isWanted) return [];
    const delivery = await this.deliver({ intervalSeconds: 0, services: [], unreachable });
    return delivery.result === 'counted' ? delivery.inDoubt : [];
  }

  private deliver(report: CallReport): Promise<Delivery> {
    return this.setup.sink(shortened(this.setup.caller()), report, this.closing.signal);
  }

  /** Returns `false` if the report may be sent again. */
  private async send(report: CallReport): Promise<boolean> {
    const delivery = await this.deliver(report);
    if (delivery.result === 'counted') {
      this.countedAt = this.clock.monotonicMs();
      const asked = Math.max(delivery.intervalSeconds, SHORTEST_REPORT_INTERVAL_SECONDS);
      this.intervalSeconds = Math.round(Math.min(asked, LONGEST_REPORT_INTERVAL_SECONDS));
    }
    if (delivery.result === 'unwanted') this.isWanted = false;
    if (delivery.result === 'refused' && !this.hasWarned) {
      this.hasWarned = true;
      logger.warn(`The registry refuses a report of this app's calls: ${quote(delivery.reason)}`);
    }
    return delivery.result !== 'unsent';
  }
}
