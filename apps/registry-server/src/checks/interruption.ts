/** Cuts one check short. An `AbortController` for each check would add a good part to its cost. */
export class Interruption {
  isRequested = false;
  /** Ends the step that the check is in. */
  onRequest: (() => void) | undefined;

  request(): void {
    this.isRequested = true;
    this.onRequest?.();
  }
}
