import type { AxiosAdapter, AxiosRequestConfig, AxiosStatic, InternalAxiosRequestConfig } from 'axios';
import type { CallRules } from '../http/call-rules.js';
import { type CalledUrl, parseCalledUrl } from '../http/called-url.js';
import type { HttpCaller } from '../http/http-caller.js';
import { onAbort } from '../http/on-abort.js';
import { type AxiosAnswer, AxiosAttempt } from './axios-attempt.js';
import { inAxiosTerms } from './axios-errors.js';
import { HeldUpload, isNodeStream } from './held-upload.js';
import { setLaneIn } from './lane-header.js';

/** Axios's default of 0 could not be told from a caller's 0, which lifts the service's limit. */
export const UNSET_TIMEOUT = null as unknown as undefined;

/** Sends each attempt through one of axios's own adapters, so that a caller gets exactly its bodies and errors. */
export class ServiceAdapter {
  private readonly send: AxiosAdapter;
  /** This instance has no defaults, and only joins a base URL and a URL as this version of axios does. */
  private readonly joiner: InstanceType<AxiosStatic['Axios']>;

  constructor(
    private readonly axios: AxiosStatic,
    private readonly caller: HttpCaller,
    stock: AxiosRequestConfig['adapter'],
  ) {
    this.send = axios.getAdapter(stock ?? 'http');
    this.joiner = new axios.Axios({});
  }

  readonly request: AxiosAdapter = async (config) => {
    const { baseURL, allowAbsoluteUrls } = config;
    const { attemptTimeoutMs } = config.discovery ?? {};
    const href = this.joiner.getUri({ url: config.url, baseURL, allowAbsoluteUrls });
    const url = parseCalledUrl(href);
    // Text that is not an HTTP URL names no service, so axios gives its usual error for it.
    if (!url || this.caller.externalHosts.includes(href)) {
      setLaneIn(config.headers, undefined);
      return this.send(config);
    }

    const rules = this.caller.rulesFor(url.service, { timeoutMs: timeoutOf(config), attemptTimeoutMs });
    try {
      const { response } = await this.call(url, rules, config);
      // An interceptor that sends `config` again must call the service, and not the same instance.
      return Object.assign(await response, { config });
    } catch (thrown) {
      const error = inAxiosTerms(this.axios, thrown, config, rules);
      if (!this.axios.isAxiosError(error)) throw error;
      if (error.config) error.config = config;
      if (error.response) error.response.config = config;
      throw error;
    }
  };

  private call(url: CalledUrl, rules: CallRules, config: InternalAxiosRequestConfig): Promise<AxiosAnswer> {
    const { axios, send, caller } = this;
    const upload = isNodeStream(config.data)
      ? new HeldUpload(config.data, (error) =>
          call.abort(
            error
              ? axios.AxiosError.from(error, undefined, config)
              : new axios.CanceledError('Request stream has been aborted', config),
          ),
        )
      : undefined;
    const request = { axios, send, config, upload, rules, connections: caller.connections };
    const { call, answer } = caller.call(
      {
        url,
        rules,
        method: config.method,
        isReplayable: !upload,
        send: (destination, wire) => new AxiosAttempt(request, destination, wire).send(),
      },
      config.discovery ?? {},
    );
    return answer.finally(onCancel(config, (reason) => call.abort(reason)));
  }
}

/** Axios takes text that begins with a number, and takes `NaN` for no timeout of the request's own. */
function timeoutOf({ timeout }: AxiosRequestConfig): number | undefined {
  const ms = Number.parseFloat(String(timeout));
  return Number.isNaN(ms) ? undefined : ms;
}

/** Returns a function that stops listening. */
function onCancel(
  { signal, cancelToken }: AxiosRequestConfig,
  listener: (reason: unknown) => void,
): () => void {
  const standard = signal as AbortSignal | undefined;
  if (standard?.aborted) listener(standard.reason);
  const stopListening = standard && onAbort(standard, () => listener(standard.reason));
  cancelToken?.subscribe(listener);
  return () => {
    stopListening?.();
    cancelToken?.unsubscribe(listener);
  };
}
