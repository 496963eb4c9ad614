import type { Subscription } from 'rxjs';
import type { Clock } from '../registry/clock.js';
import { REPEAT_MS } from './other-nodes.js';
import type { PresenceReport } from './presence-report.js';
import type { Presence } from './presence.js';

/** When one destination needs this node's report: as it changes, and again and again while it says anything. */
export class ReportOutbox {
  private readonly subscription: Subscription;
  private hasNews = false;
  private repeatAt = 0;

  constructor(
    private readonly presence: Presence,
    private readonly clock: Clock,
    onNews: () => void,
  ) {
    this.subscription = presence.news.subscribe(() => {
      this.hasNews = true;
      onNews();
    });
  }

  get isDue(): boolean {
    return this.hasNews || (this.presence.hasAnythingToReport && this.clock.monotonicMs() >= this.repeatAt);
  }

  take(): PresenceReport {
    this.hasNews = false;
    this.repeatAt = this.clock.monotonicMs() + REPEAT_MS;
    return this.presence.report();
  }

  close(): void {
    this.subscription.unsubscribe();
  }
}
