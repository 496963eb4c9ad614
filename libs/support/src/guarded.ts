import { Observable, type Observer, type OperatorFunction, type Subscription } from 'rxjs';

type Listener<Value> = (value: Value) => unknown;

/**
 * An observable for users' code. RxJS turns an error thrown by a listener into an uncaught
 * exception, which ends the process; here it goes to `report`, and the listener stays subscribed.
 */
export function guarded<Value>(
  source: Observable<Value>,
  report: (error: unknown) => void,
): Observable<Value> {
  return new GuardedObservable(source, report);
}

class GuardedObservable<Value> extends Observable<Value> {
  constructor(
    private readonly inner: Observable<Value>,
    private readonly report: (error: unknown) => void,
  ) {
    super();
  }

  override subscribe(
    observerOrNext?: Partial<Observer<Value>> | Listener<Value> | null,
    error?: Listener<unknown> | null,
    complete?: (() => void) | null,
  ): Subscription {
    // An operator's own subscriber must reach the source as it is, or it could not unsubscribe early.
    if (observerOrNext && 'unsubscribe' in observerOrNext && 'add' in observerOrNext) {
      return this.inner.subscribe(observerOrNext);
    }
    const observer =
      typeof observerOrNext === 'object' && observerOrNext
        ? observerOrNext
        : { next: observerOrNext, error, complete };
    return this.inner.subscribe({
      next: (value) => this.attempt(() => observer.next?.(value)),
      error: (cause: unknown) =>
        this.attempt(() => (observer.error ? observer.error(cause) : this.report(cause))),
      complete: () => this.attempt(() => observer.complete?.()),
    });
  }

  override pipe(...operators: OperatorFunction<never, unknown>[]): Observable<never> {
    const piped = operators.reduce<Observable<unknown>>(
      (source, operator) => operator(source as Observable<never>),
      this.inner,
    );
    return new GuardedObservable(piped as Observable<never>, this.report);
  }

  private attempt(listener: () => unknown): void {
    try {
      const result = listener();
      if (result !== undefined) Promise.resolve(result).catch(this.report);
    } catch (error) {
      this.report(error);
    }
  }
}
