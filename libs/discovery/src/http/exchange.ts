import type { Destination } from './destination.js';

/** Why an attempt got no answer. */
export type Fault =
  /** No connection was made, so not one byte was sent. */
  | 'unreachable'
  /** The connection to the instance broke. It may have got the request. */
  | 'broken'
  /** The request was invalid, its body failed, or a redirect could not be followed. */
  | 'elsewhere';

/** A body is abandoned if its reader gives up on it, or if it came from a host that the instance redirected to and broke. */
export type BodyEnd = 'whole' | 'broken' | 'abandoned';

/** The beginning of a response. */
export interface Answer {
  readonly status: number;
}

/** One request to one instance, with the redirects that follow from it. */
export interface Attempt {
  /** Once it has failed. */
  readonly fault: Fault;
  /** As against waiting for more of the caller's body, or for a host that the instance redirected to. */
  readonly isWaitingOnInstance: boolean;
  readonly wasRedirected: boolean;
  /** Once it is answered. */
  onBodyEnd(listener: (end: BodyEnd) => void): void;
  /** Frees its connection. Safe at any stage. */
  cancel(): void;
}

/** The two are apart because `fetch` frees the connection of a response that nobody holds. */
export interface Sent<Result extends Answer> {
  readonly attempt: Attempt;
  readonly answer: Promise<Result>;
}

/** A request as one HTTP library sends it. All that decides when and where to send it lies in `Call`. */
export interface Exchange<Result extends Answer> {
  readonly method: string;
  /** Whether the body can be sent again after some of it was sent. If none was, it always can. */
  readonly isReplayable: boolean;
  /** `onProgress` hears that more of the body has gone out. */
  send(destination: Destination, onProgress: () => void): Sent<Result>;
}
