export type Params = Readonly<Record<string, string | undefined>>;

/** `status` is 0 if no answer came. */
export class RequestError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }

  /** Whether the request surely had no effect. Any other 5xx may come from a proxy that had already passed it on. */
  get isRefusal(): boolean {
    return (this.status > 0 && this.status < 500) || this.status === 507;
  }
}

export interface Sent {
  readonly signal?: AbortSignal | undefined;
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
}

const TIMEOUT_MS = 30_000;

/** This header lets the audit log tell an operator's eviction from an instance's own cancel. */
const AS_OPERATOR = { 'x-rookery-operator': 'true' };

const EXPLANATIONS: Readonly<Record<number, string>> = {
  401: 'You are not signed in.',
  404: 'It is no longer registered.',
  412: 'It has been changed since it was shown, so this request changed nothing.',
};

/** The URL is derived from the page's own address, so it is right under any context path and any proxy's prefix. */
export const SERVICE_URL: string = ((): string => {
  const segments = location.pathname.split('/').filter((segment) => segment !== '');
  const depth = Number(document.documentElement.dataset.depth);
  return [location.origin, ...segments.slice(0, segments.length - depth), 'eureka'].join('/');
})();

/** Builds a query string, and leaves out the parameters that are `undefined`. */
export function queryOf(params: Params): string {
  const pairs = Object.entries(params).filter((pair): pair is [string, string] => pair[1] !== undefined);
  return pairs.length > 0 ? `?${new URLSearchParams(pairs).toString()}` : '';
}

/** `path` is relative to the service URL. Returns the body, or throws a `RequestError`. */
export async function request(method: string, path: string, signal?: AbortSignal): Promise<string> {
  return (await exchange(method, path, { signal })).body;
}

/** Like `request`, but also returns the status. */
export async function exchange(
  method: string,
  path: string,
  { signal, headers, body: sent }: Sent = {},
): Promise<{ status: number; body: string }> {
  const signals = [AbortSignal.timeout(TIMEOUT_MS), ...(signal ? [signal] : [])];
  let response: Response;
  let body: string;
  try {
    response = await fetch(`${SERVICE_URL}/${path}`, {
      method,
      headers: { ...AS_OPERATOR, ...headers },
      body: sent,
      signal: AbortSignal.any(signals),
    });
    body = await response.text();
  } catch {
    throw new RequestError(0, 'The registry does not answer.');
  }
  const { status } = response;
  if (response.ok) return { status, body };
  // The registry gives its reasons as plain text. Anything else is some proxy's error page.
  const reason = response.headers.get('content-type')?.startsWith('text/plain') ? body : '';
  throw new RequestError(status, reason || (EXPLANATIONS[status] ?? `The answer was HTTP ${status}.`));
}

export function asRequestError(error: unknown): RequestError {
  return error instanceof RequestError ? error : new RequestError(0, "The answer is not the registry's.");
}
