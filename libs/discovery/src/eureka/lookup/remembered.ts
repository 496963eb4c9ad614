/** Says why something may be missing from a fresh listing. */
export interface Continuity {
  /** The registry has remembered everything since the last listing, so what is missing has left. */
  readonly isContinuous: boolean;
  /** The keys that the registry has said are gone. */
  readonly cancelled?: ReadonlySet<string>;
}

/**
 * What the registry lists, plus what it may have forgotten. A registry that was restarted or emptied
 * lists nothing until the instances register again, and they are healthy all the while. So what
 * vanishes without notice is kept for a time.
 */
export class Remembered<Value> {
  private readonly items = new Map<string, Value>();
  private readonly expiries = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly graceMsOf: (value: Value) => number,
    private readonly onExpiry: () => void = () => {},
  ) {}

  get values(): Value[] {
    return [...this.items.values()];
  }

  get hasUnlisted(): boolean {
    return this.expiries.size > 0;
  }

  get(key: string): Value | undefined {
    return this.items.get(key);
  }

  put(key: string, value: Value): void {
    this.stopExpiry(key);
    this.items.set(key, value);
  }

  /** Returns whether it was there. */
  delete(key: string): boolean {
    this.stopExpiry(key);
    return this.items.delete(key);
  }

  replace(listed: ReadonlyMap<string, Value>, { isContinuous, cancelled }: Continuity): void {
    for (const [key, value] of this.items) {
      if (listed.has(key)) continue;
      if (cancelled?.has(key)) this.delete(key);
      else if (this.expiries.has(key)) continue;
      else if (isContinuous) this.delete(key);
      else this.expiries.set(key, setTimeout(() => this.expire(key), this.graceMsOf(value)).unref());
    }
    for (const [key, value] of listed) this.put(key, value);
  }

  close(): void {
    for (const key of this.expiries.keys()) this.stopExpiry(key);
  }

  private expire(key: string): void {
    this.delete(key);
    this.onExpiry();
  }

  private stopExpiry(key: string): void {
    clearTimeout(this.expiries.get(key));
    this.expiries.delete(key);
  }
}

const LONGEST_GRACE_MS = 5 * 60_000;

/** Time for an instance's next heartbeat to get its 404, and for the registration that follows. */
export function graceMs(renewalSeconds: number): number {
  return Math.min(renewalSeconds * 1500 + 500, LONGEST_GRACE_MS);
}
