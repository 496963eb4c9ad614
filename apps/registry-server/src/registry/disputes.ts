import type { Change } from './change.js';
import type { Entry, Report } from './entry.js';

/** Two registrations of one process that merely overtake each other are dated less than this far apart. */
const OVERTAKING_MS = 1000;

/**
 * Tracks the reports that beat a later registration only because their `lastDirtyTimestamp` is higher. The loser may
 * have been delayed, or may be current and come from a clock that has stepped back. A heartbeat without a timestamp
 * cannot tell which, so its sender is asked to register again, and that registration decides.
 */
export class Disputes {
  private readonly states = new WeakMap<Report, 'raised' | 'asked'>();

  /** Records that `winner` stays in force, although a registration dated `dirtyTimestamp` arrived after it. */
  raise(winner: Report, dirtyTimestamp: number): void {
    if (winner.dirtyTimestamp - dirtyTimestamp >= OVERTAKING_MS) this.states.set(winner, 'raised');
  }

  /** The winning report may also arrive from another node, after the registration that it beats. */
  noteChange({ entry: { report }, previous }: Change): void {
    if (previous && previous.report.reportedAt > report.reportedAt)
      this.raise(report, previous.report.dirtyTimestamp);
  }

  /** Returns true if the instance must be asked to register again, which happens once for each dispute. */
  ask({ report }: Entry): boolean {
    if (this.states.get(report) !== 'raised') return false;
    this.states.set(report, 'asked');
    return true;
  }

  wasAsked({ report }: Entry): boolean {
    return this.states.get(report) === 'asked';
  }
}
