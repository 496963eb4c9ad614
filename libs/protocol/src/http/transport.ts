/** Names the process that sends one of an instance's own requests. */
export const HOLDER_HEADER = 'x-rookery-holder';
/** On a registration, the milliseconds since the process first came `UP`. */
export const AGE_HEADER = 'x-rookery-age-ms';
/** Marks a request as an operator's, for the audit log. It grants nothing. */
export const OPERATOR_HEADER = 'x-rookery-operator';
/** A client sends this, with the value `traffic`, to say that it obeys traffic rules. It grants nothing. */
export const OBEYS_HEADER = 'x-rookery-obeys';
/** Marks the replies of a node whose copy of the registry may be partial. */
export const PARTIAL_HEADER = 'x-rookery-partial';

export interface RegistryRequest {
  readonly method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** The encoded path and query, relative to the service URL. */
  readonly path: string;
  /** The body, as JSON. */
  readonly body?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The statuses besides 2xx that answer the request. Any other is a failure of that server. */
  readonly answers?: readonly number[];
  /** The reply may hold any number of instances, and so be far larger than others may. */
  readonly isListing?: boolean;
  /** The request must not arrive twice, so it is not sent again after its connection was reset. */
  readonly isUnrepeatable?: boolean;
  /** Replaces the connection's own time limit. */
  readonly timeoutMs?: number;
  readonly signal?: AbortSignal;
}

export interface RegistryReply {
  readonly status: number;
  readonly body: string;
  readonly isPartial?: boolean;
}

/** Carries requests to a registry: to one server, or to whichever of several answers. */
export interface RegistryTransport {
  /**
   * Resolves with what `read` makes of the reply. Rejects with a `RegistryError` if there is no
   * answer, or if `read` throws: a server that sends nonsense has failed like one that is down.
   */
  send<Result>(request: RegistryRequest, read: (reply: RegistryReply) => Result): Promise<Result>;
}

/** A registry could not be reached or did not answer as it should. The message holds no credentials. */
export class RegistryError extends Error {
  override readonly name: string = 'RegistryError';

  constructor(
    message: string,
    /** The HTTP status, if a server sent one. */
    readonly status?: number,
  ) {
    super(message);
  }
}

/** There was no connection or no token, so it is certain that the server has not acted on the request. */
export class UnsentRequestError extends RegistryError {}
