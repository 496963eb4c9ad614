/**
 * A listener that lets go of all that it refers to. V8 keeps the entries that were deleted from a long-lived `Map` or
 * `Set` until its next full collection. With one entry for each call, that would keep every ended call as well.
 */
export class Revocable<Value> {
  constructor(private listener: ((value: Value) => void) | undefined) {}

  readonly call = (value: Value): void => this.listener?.(value);

  revoke(): void {
    this.listener = undefined;
  }
}
