import type { Change } from './change.js';
import type { Entry, Report } from './entry.js';

/** Two registrations of one process that overtake each other are dated closer together than this. */
const OVERTAKING_MS = 1000;

/**
 * The reports that have beaten a later registration by their date alone. That one may have been held up, or may come
 * from a clock that has stepped back. A heartbeat with no date cannot tell which, so its sender is asked to register.
 */
export class Disputes {
  private readonly states = new WeakMap<Report, 'raised' | 'asked'>();

  /** `winner` stays in force, though a registration dated `dirtyTimestamp` came after it. */
  raise(winner: Report, dirtyTimestamp: number): void {
    if (winner.dirtyTimestamp - dirtyTimestamp >= OVERTAKING_MS) this.states.set(winner, 'raised');
  }

  /** The winner may also come from another node, after the registration that it beats. */
  noteChange({ entry: { report }, previous }: Change): void {
    if (previous && previous.report.reportedAt > report.reportedAt)
      this.raise(report, previous.report.dirtyTimestamp);
  }

  /** Whether to ask now. Each dispute asks once. */
  ask({ report }: Entry): boolean {
    if (this.states.get(report) !== 'raised') return false;
    this.states.set(report, 'asked');
    return true;
  }

  wasAsked({ report }: Entry): boolean {
    return this.states.get(report) === 'asked';
  }
}
