/**
 * A value that is built on demand, one build at a time. A reader never gets the result of a build that began before the
 * last `invalidate`, and readers who arrive together share one build.
 */
export class SingleFlightCache<Value> {
  private value: Value | undefined;
  private isStale = true;
  private running: Promise<Value> | undefined;
  private queued: Promise<Value> | undefined;

  /** `build` must read all its input before its first `await`. */
  constructor(private readonly build: () => Promise<Value>) {}

  invalidate(): void {
    this.isStale = true;
  }

  read(): Value | Promise<Value> {
    if (this.queued) return this.queued;
    if (!this.running) return this.isStale || this.value === undefined ? this.start() : this.value;
    if (!this.isStale) return this.running;

    const startNext = (): Promise<Value> => {
      this.queued = undefined;
      return this.start();
    };
    this.queued = this.running.then(startNext, startNext);
    return this.queued;
  }

  private start(): Promise<Value> {
    this.isStale = false;
    this.value = undefined;
    this.running = this.build()
      .then((value) => (this.value = value))
      .finally(() => (this.running = undefined));
    return this.running;
  }
}
