import { messageOf, quote } from '@rookery/support';
import type { JWK } from 'jose';
import type { Log } from '../../logging/log.js';
import type { Clock } from '../../registry/clock.js';
import type { FetchKeys } from './fetch-keys.js';
import type { KeySource } from './issuer-config.js';

/** A key that the issuer has withdrawn is accepted for at most this long. */
const REFRESH_MS = 5 * 60_000;
/** Anyone can send a token with an unknown key, so this bounds what they can make the node ask of the issuer. */
const MIN_GAP_MS = 2000;
const MAX_WAITING = 10_000;

/** One issuer's public keys. They are fetched again on a schedule and on demand, and outlast an outage. */
export class KeySet {
  private readonly closing = new AbortController();
  private keys = new Set<JWK>();
  private waiting: (() => void)[] = [];
  private fetchedAt = -Infinity;
  private lastBeganAt = -Infinity;
  private dueAt = -Infinity;
  private begun = 0;
  private ended = 0;
  private isFailing = false;

  constructor(
    readonly source: KeySource,
    private readonly fetchKeys: FetchKeys,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** A key is the same object for as long as the issuer publishes it. */
  get held(): ReadonlySet<JWK> {
    return this.keys;
  }

  /** The time since the last fetch that succeeded. It is infinite before the first. */
  get ageMs(): number {
    return this.clock.monotonicMs() - this.fetchedAt;
  }

  tick(): void {
    if (this.keys.size > 0 && this.ageMs >= this.source.keepKeysMs) {
      this.keys = new Set();
      this.log.warn(
        `The keys of ${this.title} are too old to keep, so its tokens are refused until it answers`,
      );
    }
    const isIdle = this.begun === this.ended && !this.closing.signal.aborted;
    if (isIdle && this.clock.monotonicMs() >= this.dueAt) void this.fetch();
  }

  /**
   * Waits until the keys change, or until the issuer has confirmed them in a fetch that began after this call. So a
   * token with a brand-new key is delayed, and never refused. `unknown` means that the issuer cannot be asked now.
   */
  async awaitNews(tried: ReadonlySet<JWK>): Promise<'changed' | 'confirmed' | 'unknown'> {
    const begunBefore = this.begun;
    while (this.keys === tried) {
      if (this.isFailing || this.closing.signal.aborted || this.waiting.length >= MAX_WAITING)
        return 'unknown';
      if (this.ended > begunBefore) return 'confirmed';
      const fetched = new Promise<void>((resolve) => this.waiting.push(resolve));
      this.dueAt = Math.min(this.dueAt, this.lastBeganAt + MIN_GAP_MS);
      this.tick();
      await fetched;
    }
    return 'changed';
  }

  close(): void {
    this.closing.abort();
    this.wake();
  }

  private get title(): string {
    return `the issuer ${quote(this.source.name)}`;
  }

  private async fetch(): Promise<void> {
    this.begun += 1;
    this.lastBeganAt = this.clock.monotonicMs();
    try {
      this.adopt(await this.fetchKeys(this.closing.signal));
    } catch (error) {
      if (!this.closing.signal.aborted) this.noteFailure(messageOf(error));
    }
    this.ended += 1;
    this.dueAt = this.clock.monotonicMs() + (this.isFailing ? MIN_GAP_MS : REFRESH_MS);
    this.wake();
  }

  private adopt(published: readonly JWK[]): void {
    const known = new Map([...this.keys].map((key) => [identityOf(key), key]));
    const keys = new Set(published.map((key) => known.get(identityOf(key)) ?? key));
    const hasChanged = keys.size !== this.keys.size || [...keys].some((key) => !this.keys.has(key));
    if (hasChanged) this.keys = keys;
    if (hasChanged || this.isFailing) this.log.info(`Fetched the keys of ${this.title}: it has ${keys.size}`);
    this.fetchedAt = this.clock.monotonicMs();
    this.isFailing = false;
  }

  /** Only the first failure of an outage is logged, or a changing cause would fill the log. */
  private noteFailure(cause: string): void {
    const hours = ((this.source.keepKeysMs - this.ageMs) / 3_600_000).toFixed(1);
    const outcome = this.keys.size > 0 ? `the last ones serve for ${hours} h more` : 'its tokens get 503';
    if (!this.isFailing) this.log.warn(`Cannot fetch the keys of ${this.title}, so ${outcome}: ${cause}`);
    this.isFailing = true;
  }

  private wake(): void {
    for (const resolve of this.waiting.splice(0)) resolve();
  }
}

/** Only these fields decide what a key verifies. Issuers add others, which may change from one fetch to the next. */
function identityOf({ kty, kid, alg, use, key_ops, crv, n, e, x, y }: JWK): string {
  return JSON.stringify([kty, kid, alg, use, key_ops, crv, n, e, x, y]);
}
