import { useEffect, useState } from 'preact/hooks';
import { asRequestError, type Params, queryOf, request, RequestError } from './server.js';

const INTERVAL_MS = 1000;
const OVERDUE_MS = 4000;

export interface Live<View> {
  /** The last data that arrived. It is kept through a failure or a change of parameters, so that nothing flickers. */
  readonly data?: View;
  readonly error?: RequestError;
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
  const [live, setLive] = useState<Live<View>>({});

  useEffect(() => {
    let attempt: AbortController | undefined;
    let timer: number | undefined;
    const fail = (error: RequestError): void => setLive(({ data }) => ({ data, error }));
    const stop = (): void => {
      attempt?.abort();
      window.clearTimeout(timer);
    };

    const poll = async (): Promise<void> => {
      stop();
      const { signal } = (attempt = new AbortController());
      timer = window.setTimeout(() => fail(new RequestError(0, 'The registry does not answer.')), OVERDUE_MS);
      const outcome = await request('GET', path, signal)
        .then((body) => JSON.parse(body) as View)
        .catch(asRequestError);
      if (signal.aborted) return;
      window.clearTimeout(timer);
      if (outcome instanceof RequestError) fail(outcome);
      else setLive({ data: outcome });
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

  return live;
}
