/** Cuts one check short. An `AbortController` for each check would add noticeably to a check's cost. */
export class Interruption {
  isRequested = false;
  /** The prober sets this to a function that ends the check's current step. */
  onRequest: (() => void) | undefined;

  request(): void {
    this.isRequested = true;
    this.onRequest?.();
  }
}
