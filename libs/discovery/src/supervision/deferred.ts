/** A promise that is settled from outside, and that nobody has to wait for. */
export class Deferred<Value = void> {
  resolve!: (value: Value) => void;
  reject!: (reason: unknown) => void;

  readonly promise: Promise<Value> = optional(
    new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    }),
  );
}

/** Lets a caller ignore `promise`: its rejection then does not end the process. */
export function optional<Value>(promise: Promise<Value>): Promise<Value> {
  promise.catch(() => {});
  return promise;
}
