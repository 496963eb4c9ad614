import { AsyncLocalStorage } from 'node:async_hooks';

export interface LaneSettings {
  /** Whether requests bring lanes, which is the option `lanes`. */
  readonly followsRequests?: boolean;
  /** The instance's own lane, which holds for all work that no request has put in a lane. */
  readonly ownLane?: string;
}

/** Knows the lane of whatever work is running in an app. */
export class LaneContext {
  private readonly storage = new AsyncLocalStorage<string | undefined>();

  constructor(private readonly settings: LaneSettings = {}) {}

  get current(): string | undefined {
    return this.storage.getStore() ?? this.settings.ownLane;
  }

  /** Runs `work`, and all that it starts, in `lane` or in none. Node tracks no context before the first lane. */
  run<Result>(lane: string | undefined, work: () => Result): Result {
    return lane === this.storage.getStore() ? work() : this.storage.run(lane, work);
  }

  /** Makes a listener run in the present lane, or in none, though a socket that many calls share may call it. */
  bind<Args extends unknown[], Result>(listener: (...args: Args) => Result): (...args: Args) => Result {
    if (!this.settings.followsRequests) return listener;
    const lane = this.storage.getStore();
    return (...args) => this.run(lane, () => listener(...args));
  }

  /** Binds all of a stream's listeners, as its events come in the context of its connection. */
  bindEvents(stream: Pick<NodeJS.EventEmitter, 'emit'>): void {
    if (this.settings.followsRequests) stream.emit = this.bind(stream.emit.bind(stream));
  }
}
