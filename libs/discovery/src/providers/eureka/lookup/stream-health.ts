import type { FailoverTransport } from '@rookery/protocol';
import { messageOf } from '@rookery/support';
import { logger } from '../../../client-log.js';
import type { EurekaConfig } from '../eureka-config.js';
import { ChangeStream, type Refusal } from './change-stream.js';
import { Subscriptions } from './subscriptions.js';

/** After so many failures in a row, the stream is asked for only at each poll. */
const PROMPT_RETRIES = 3;

/** One stream that does not arrive may be the fault of a node that was paused. */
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

/** What keeps the change stream from working. It says so once, when a poll has shown that the registry is there. */
export class StreamHealth {
  /** Follows and holds nothing, so that nobody waits for it and its end means nothing. */
  private readonly probe: ChangeStream;
  private failures = 0;
  /** The streams that did not arrive, since the last that did. */
  private heldUp = 0;
  /** The streams that opened and then gave no ping, since the last ping. A paused node causes one of each kind. */
  private silent = 0;
  private cause: string | undefined;
  private hasWarned = false;

  constructor(
    transport: FailoverTransport,
    private readonly config: EurekaConfig,
    onRecovery: () => void,
  ) {
    this.probe = new ChangeStream(transport, new Subscriptions(), config.requestTimeoutMs, {
      onData: () => {
        if (!this.probe.wasPinged) return;
        this.reset();
        onRecovery();
      },
      onLost: () => {},
    });
  }

  /** Then the stream is not asked for until a probe has had a ping. */
  get isWithheld(): boolean {
    return Math.max(this.heldUp, this.silent) >= WITHHELD_AFTER;
  }

  get isFailing(): boolean {
    return this.failures > 0 || this.isWithheld;
  }

  /** The failures in a row, while it is worth trying again before the next poll. */
  get promptRetry(): number | undefined {
    return this.failures <= PROMPT_RETRIES && !this.isWithheld ? this.failures : undefined;
  }

  opened(): void {
    this.failures = this.heldUp = 0;
    this.cause = undefined;
  }

  cameLate(): void {
    this.heldUp = 0;
    this.failures += 1;
  }

  pinged(): void {
    this.silent = 0;
  }

  wentSilent(): void {
    this.silent += 1;
  }

  /** Eureka answers 404, and there polling is normal. */
  refused(refusal: Refusal): void {
    this.reset();
    this.cause = refusal === 404 ? undefined : (REFUSALS[refusal] ?? turnedAway(`status ${refusal}`));
  }

  /** A stream that is merely slow loses to a poll too, so that alone never makes it withheld. */
  wasOutrun(): void {
    this.heldUp ||= 1;
  }

  failed(error: unknown, wasHeldUp: boolean): void {
    this.failures += 1;
    if (wasHeldUp) this.heldUp += 1;
    else if (this.failures > PROMPT_RETRIES) this.cause = turnedAway(messageOf(error));
  }

  /** An app that looks nothing up has no poll to show that the registry is there, so it keeps asking for the stream. */
  notPolled(): void {
    this.heldUp = this.silent = 0;
  }

  /** Forgets the failures, as when a poll fails too: an outage says nothing of the stream. */
  reset(): void {
    this.failures = this.heldUp = this.silent = 0;
    this.cause = undefined;
    this.probe.close();
  }

  polled(): void {
    const { probe, isWithheld } = this;
    if (isWithheld && !probe.isOpen && !probe.isConnecting) probe.connect().catch(() => {});
    const cause = isWithheld ? WITHHELD : this.cause;
    if (cause === undefined || this.hasWarned) return;
    this.hasWarned = true;
    logger.warn(
      `Polling the registry every ${this.config.fetchIntervalMs / 1000} s, so changes and crashes may show late. ` +
        `The change stream cannot be used: ${cause}. To poll on purpose, set streaming: false`,
    );
  }

  close(): void {
    this.probe.close();
  }
}

function turnedAway(detail: string): string {
  return `it is turned away (${detail}), probably by a proxy. Let GET ext/v1/watch through, with its query`;
}
