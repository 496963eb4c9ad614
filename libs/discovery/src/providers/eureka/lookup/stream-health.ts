import { messageOf } from '@rookery/support';
import { logger } from '../../../client-log.js';
import type { ConnectOutcome, Refusal } from './change-stream.js';

/** After more failures in a row than this, the stream is asked for only before each poll. */
const QUICK_RETRIES = 3;

/** A proxy is blamed only for the second stream that does not arrive, as a node that was paused can cause one. */
const WITHHELD_AFTER = 2;

const WITHHELD =
  "it does not arrive, though polls do. A proxy probably buffers it: turn that off for the registry's path, " +
  'in nginx with "proxy_buffering off" on each one in the row';

const REFUSALS: Partial<Record<Refusal, string>> = {
  'too-long': "the names of this app's services do not fit in one request. Look up fewer",
  200: 'a proxy has compressed or replaced it. Have the proxy pass text/event-stream on as it is',
  429: 'the registry or a proxy has too many connections (429). Raise rookery.limits.watchers, or the limit of the proxy',
  501: 'the registry has none while it falls back on other regions (501). Set disable-transparent-fallback-to-other-region there',
};

/** Judges from recent attempts whether the change stream works, and if not, why. It has no I/O and no timer. */
export class StreamHealth {
  /** The streams that did not arrive, since the last that did. */
  private timeouts = 0;
  /** The streams that opened and then gave no ping, since the last ping. A paused node causes one of each kind. */
  private silences = 0;
  private cause: string | undefined;
  private hasWarned = false;

  /** The attempts in a row that failed or came late. */
  failures = 0;

  constructor(private readonly fetchIntervalMs: number) {}

  /** Whether a proxy seems to buffer the stream, which is then not asked for until a probe has received a ping. */
  get isWithheld(): boolean {
    return Math.max(this.timeouts, this.silences) >= WITHHELD_AFTER;
  }

  get isFailing(): boolean {
    return this.failures > 0 || this.isWithheld;
  }

  /** Whether the stream has failed, and is worth another attempt before the next poll is due. */
  get shouldRetrySoon(): boolean {
    return this.failures > 0 && this.failures <= QUICK_RETRIES && !this.isWithheld;
  }

  recordConnect(outcome: ConnectOutcome): void {
    switch (outcome.kind) {
      case 'open':
        this.timeouts = 0;
        this.failures = outcome.isLate ? this.failures + 1 : 0;
        if (!outcome.isLate) this.cause = undefined;
        break;
      case 'refused':
        this.reset();
        // Eureka answers 404, and there polling is normal.
        if (outcome.refusal !== 404)
          this.cause = REFUSALS[outcome.refusal] ?? turnedAway(`status ${outcome.refusal}`);
        break;
      case 'failed':
        this.failures += 1;
        if (outcome.hasTimedOut) this.timeouts += 1;
        else if (this.failures > QUICK_RETRIES) this.cause = turnedAway(messageOf(outcome.error));
        break;
      case 'aborted':
        // A stream that is merely slow also loses the race with a poll, so losing never counts more than once.
        this.timeouts ||= 1;
    }
  }

  recordPing(): void {
    this.silences = 0;
  }

  recordSilence(): void {
    this.silences += 1;
  }

  forgetWithholding(): void {
    this.timeouts = this.silences = 0;
  }

  reset(): void {
    this.failures = this.timeouts = this.silences = 0;
    this.cause = undefined;
  }

  /** Logs why the app has to poll, the first time that the cause is known. */
  warnOnce(): void {
    const cause = this.isWithheld ? WITHHELD : this.cause;
    if (cause === undefined || this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `Polling the registry every ${this.fetchIntervalMs / 1000} s, so changes and crashes may show late. ` +
        `The change stream cannot be used: ${cause}. To poll on purpose, set streaming: false`,
    );
  }
}

function turnedAway(detail: string): string {
  return `it is turned away (${detail}), probably by a proxy. Let GET ext/v1/watch through, with its query`;
}
