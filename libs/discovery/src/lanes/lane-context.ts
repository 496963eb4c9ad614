import { AsyncLocalStorage } from 'node:async_hooks';

/** Knows the lane of whatever work is running in an app. */
export class LaneContext {
  private readonly storage = new AsyncLocalStorage<string | undefined>();

  /** `ownLane` is the instance's. It holds for all work that no request has put in a lane. */
  constructor(private readonly ownLane?: string) {}

  get current(): string | undefined {
    return this.storage.getStore() ?? this.ownLane;
  }

  /**
   * Runs `work`, and all that it starts, in `lane` or in none. Node tracks contexts only from the first `run` on, so an
   * app pays for that only once it has met a lane.
   */
  run<Result>(lane: string | undefined, work: () => Result): Result {
    return lane === this.storage.getStore() ? work() : this.storage.run(lane, work);
  }
}
