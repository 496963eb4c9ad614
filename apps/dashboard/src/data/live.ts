import { useEffect, useState } from 'preact/hooks';
import { asRequestError, type Params, queryOf, request, RequestError } from './server.js';

const INTERVAL_MS = 1000;
const OVERDUE_MS = 4000;

export interface Live<View> {
  /** The last data that arrived. It is kept through a failure, and until new parameters are answered, so nothing flickers. */
  readonly data?: View;
  readonly error?: RequestError;
  /** The data answers earlier parameters, or is from before the page was hidden or the computer slept. */
  readonly isOutdated?: boolean;
}

/** What is known, and which path the data and the error are about. */
interface Answer<View> extends Live<View> {
  readonly path?: string;
}

const refreshes = new Set<() => void>();

/** Reloads all the data on the page at once. */
export function refresh(): void {
  for (const ask of refreshes) ask();
}

document.addEventListener('visibilitychange', () => {
  if (!document.hidden) refresh();
});

/** Keeps one of the server's views current for as long as the page is visible. */
export function useLive<View>(name: string, params: Params = {}): Live<View> {
  return useLiveAt(`ext/v1/ui/${name}${queryOf(params)}`);
}

/** Like `useLive`, but for any route under the service URL. */
export function useLiveAt<View>(path: string): Live<View> {
  const [live, setLive] = useState<Answer<View>>({});

  useEffect(() => {
    let attempt: AbortController | undefined;
    let timer: number | undefined;
    let answeredAt = Date.now();
    // Data for other parameters would pass for the answer to these.
    const fail = (error: RequestError): void =>
      setLive((last) => ({ path, error, data: last.path === path ? last.data : undefined }));
    const stop = (): void => {
      attempt?.abort();
      window.clearTimeout(timer);
    };

    const poll = async (): Promise<void> => {
      stop();
      if (Date.now() - answeredAt > OVERDUE_MS) setLive((last) => ({ ...last, isOutdated: true }));
      const { signal } = (attempt = new AbortController());
      timer = window.setTimeout(() => fail(new RequestError(0, 'The registry does not answer.')), OVERDUE_MS);
      const outcome = await request('GET', path, signal)
        .then((body) => JSON.parse(body) as View)
        .catch(asRequestError);
      if (signal.aborted) return;
      window.clearTimeout(timer);
      answeredAt = Date.now();
      if (outcome instanceof RequestError) fail(outcome);
      else setLive({ path, data: outcome });
      // Asking again after a 401 would bring the browser's prompt back every second.
      const isRefused = outcome instanceof RequestError && outcome.status === 401;
      if (!isRefused && !document.hidden) timer = window.setTimeout(ask, INTERVAL_MS);
    };
    const ask = (): void => void poll();

    ask();
    refreshes.add(ask);
    return () => {
      refreshes.delete(ask);
      stop();
    };
  }, [path]);

  return live.path === path ? live : { data: live.data, isOutdated: true };
}
