type Around = <Result>(work: () => Result) => Result;

let around: Around = (work) => work();

/** This is set for the whole process, as tracing is, so that providers need not be handed a tracer. */
export function suppressTracingWith(given: Around): void {
  around = given;
}

/** Starts a request or a connection of the client's own, so that the app's instrumentations make no span for it. */
export function untraced<Result>(work: () => Result): Result {
  return around(work);
}
