import { type InstanceKey, keyText, type Report, type Ruling } from './entry.js';
import { laterOf, type Stamp, type StampClock } from './stamps.js';

/** A copy that outlasts this has an expired lease, and no node passes one of those on. */
const KEPT_MS = 60 * 60_000;
const MAX_KEPT = 50_000;

export interface Remnant extends InstanceKey {
  /** The tombstone. It stays if the instance registers again, to stop copies of its earlier life. */
  readonly cancelledAt?: Stamp | undefined;
  /** What an operator had said of an instance that this node has lost, and another may still have. */
  readonly ruling?: Ruling | undefined;
  /** The ruling outlived a restart, and applies when the instance next registers. */
  readonly isAwaited?: boolean;
  readonly since: Stamp;
}

/** What is remembered of instances that have left, for a bounded time. */
export class Remains {
  /** Roughly the oldest first. */
  private readonly remnants = new Map<string, Remnant>();

  constructor(private readonly stamps: StampClock) {}

  get(key: InstanceKey): Remnant | undefined {
    const remnant = this.remnants.size > 0 ? this.remnants.get(keyText(key)) : undefined;
    return remnant && this.isCurrent(remnant) ? remnant : undefined;
  }

  all(): Remnant[] {
    return [...this.remnants.values()].filter((remnant) => this.isCurrent(remnant));
  }

  /** Leaves a tombstone, and nothing else. */
  noteCancel({ app, id }: InstanceKey): void {
    const cancelledAt = this.stamps.next();
    this.set({ app, id, cancelledAt, since: cancelledAt });
  }

  /** Another node's cancel, which leaves of an earlier ruling only `ruling`. */
  hearOfCancel({ app, id }: InstanceKey, cancelledAt: Stamp, ruling: Ruling | undefined): void {
    const known = this.get({ app, id });
    this.set({
      ...known,
      app,
      id,
      ruling,
      cancelledAt,
      since: laterOf(known?.since, cancelledAt) ?? cancelledAt,
    });
  }

  /** Keeps the ruling of an evicted instance, in case it lived on at another node. */
  noteEviction({ app, id }: InstanceKey, ruling: Ruling): void {
    this.set({ ...this.get({ app, id }), app, id, ruling, isAwaited: false, since: this.stamps.next() });
  }

  /** Keeps a ruling for when the instance next registers. */
  awaitInstance({ app, id }: InstanceKey, ruling: Ruling): void {
    this.set({ ...this.get({ app, id }), app, id, ruling, isAwaited: true, since: this.stamps.next() });
  }

  /** The ruling that still holds for an instance that lives on elsewhere, unless it has since begun anew. */
  rulingFor(key: InstanceKey, report: Report | undefined): Ruling | undefined {
    const { ruling, isAwaited } = this.get(key) ?? {};
    return ruling && (isAwaited || ruling.at > (report?.reportedAt ?? '')) ? ruling : undefined;
  }

  /**
   * The ruling with which an instance that registers anew begins. An override that lapsed with an
   * eviction is revoked in so many words, or a node that was away would bring it back.
   */
  rulingOnReturn(key: InstanceKey): Ruling | undefined {
    const { ruling, isAwaited } = this.get(key) ?? {};
    if (isAwaited || !ruling) return ruling;
    return {
      override: undefined,
      status: 'UNKNOWN',
      dirtyTimestamp: undefined,
      at: this.stamps.next(),
      by: undefined,
    };
  }

  /** Once the instance is back, a ruling that outlived it has either been applied or has lapsed. */
  dropRuling(key: InstanceKey): void {
    const remnant = this.get(key);
    if (remnant?.ruling) this.set({ ...remnant, ruling: undefined, isAwaited: false });
  }

  prune(): void {
    for (const [text, remnant] of this.remnants) {
      if (this.remnants.size <= MAX_KEPT && this.isCurrent(remnant)) break;
      this.remnants.delete(text);
    }
  }

  private set(remnant: Remnant): void {
    const text = keyText(remnant);
    this.remnants.delete(text);
    if (remnant.cancelledAt ?? remnant.ruling) this.remnants.set(text, remnant);
    this.prune();
  }

  private isCurrent({ since }: Remnant): boolean {
    return this.stamps.ageMs(since) < KEPT_MS;
  }
}
