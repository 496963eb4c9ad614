import { type Clock, quote, tokenFromFile } from '@rookery/support';

/** How long a token that was refused has to be replaced, before the refusal counts. It is half a request's time. */
const LATE_TOKEN_MS = 2500;
const REREAD_MS = 100;

/** A header that a server has answered with 401. */
export interface Rejection {
  readonly header: string;
  readonly signal: AbortSignal;
}

/** Gives the `Authorization` header. After a 401 it is asked again, and the request is repeated if it gives another. */
export type Authorization = (rejection?: Rejection) => Promise<string>;

/**
 * Sends the token that a file holds. Whoever writes the file may be a moment late, so a rejected token's successor is
 * waited for. That wait is had once for each token, however many requests and nodes reject it.
 */
export function tokenFileAuthorization(clock: Clock, path: string, namedBy: string): Authorization {
  const readToken = tokenFromFile(path, namedBy);
  const readHeader = async (): Promise<string> => {
    const token = await readToken();
    if (!token) throw new Error(`${namedBy} names ${quote(path)}, which is empty`);
    return `Bearer ${token}`;
  };
  let rejected = { header: '', waitUntil: 0 };
  return async (rejection) => {
    for (;;) {
      const header = await readHeader();
      if (header !== rejection?.header) return header;
      if (header !== rejected.header) rejected = { header, waitUntil: clock.monotonicMs() + LATE_TOKEN_MS };
      if (clock.monotonicMs() >= rejected.waitUntil) return header;
      await clock.sleep(REREAD_MS, { signal: rejection.signal });
    }
  };
}
