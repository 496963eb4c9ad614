import type { Readable } from 'node:stream';
import type { AxiosAdapter, AxiosError, AxiosResponse, AxiosStatic, InternalAxiosRequestConfig } from 'axios';
import type { BalancedHttp } from '../http/fetch/balanced-http.js';
import { optional } from '../supervision/deferred.js';
import { isNodeStream } from './held-upload.js';
import { loadAxios } from './load-axios.js';
import { ServiceAdapter } from './service-adapter.js';

/** A `ServiceAdapter` that gives web streams and wraps every error, and leaves to `fetch` what only that can do. */
export function webAdapter(http: BalancedHttp): AxiosAdapter {
  const { fetch: unstubbed, caller } = http;
  const loading = optional(
    loadAxios().then((axios) => ({
      axios,
      adapter: new ServiceAdapter(axios, caller, 'http'),
    })),
  );

  return async (config) => {
    const { axios, adapter } = await loading;
    if (needsFetch(config) || http.fetch !== unstubbed) return throughFetch(axios, config);
    config.timeout ??= axios.defaults.timeout || undefined;
    try {
      return withWebStream(await adapter.request(config));
    } catch (error) {
      if (!axios.isAxiosError(error)) throw axios.AxiosError.from(error, undefined, config);
      if (error.response) withWebStream(error.response);
      throw Object.assign(error, asFetchAdapterNamesIt(error, config));
    }
  };
}

function needsFetch({ fetchOptions, responseType, data }: InternalAxiosRequestConfig): boolean {
  return (
    fetchOptions !== undefined ||
    data instanceof ReadableStream ||
    /^(blob|formdata|response)$/i.test(responseType ?? '')
  );
}

/** `config.env` holds the `fetch` that calls by name. */
function throughFetch(axios: AxiosStatic, config: InternalAxiosRequestConfig): Promise<AxiosResponse> {
  const getAdapter = axios.getAdapter as (name: string, config: object) => AxiosAdapter;
  const fetchOptions = {
    timeoutMs: config.timeout || undefined,
    ...config.discovery,
    ...config.fetchOptions,
  };
  return getAdapter('fetch', config)({ ...config, fetchOptions });
}

function asFetchAdapterNamesIt(
  { code = '', cause, response }: AxiosError,
  { timeout }: InternalAxiosRequestConfig,
): Partial<Pick<AxiosError, 'name' | 'code'>> {
  if (cause?.name === 'TimeoutError') return timeout ? { code: 'ETIMEDOUT' } : { name: 'TimeoutError' };
  // This is axios's own timeout, which from 1.23 on also ends a body that stalls.
  if (code === 'ECONNABORTED' && !cause) return { code: 'ETIMEDOUT' };
  // Axios's codes begin with `ERR_`, and zlib's with `Z_`. Any other code is the system's, and stays in `cause`.
  return code && cause && !response && !/^(ERR|Z)_/.test(code) ? { code: 'ERR_NETWORK' } : {};
}

function withWebStream(response: AxiosResponse): AxiosResponse {
  if (isNodeStream(response.data)) response.data = toWebStream(response.data);
  return response;
}

/** On Node 20, a stream from `Readable.toWeb` can throw an uncaught error when it is cancelled. */
function toWebStream(stream: Readable): ReadableStream<Uint8Array> {
  const chunks: AsyncIterator<Uint8Array> = stream[Symbol.asyncIterator]();
  return new ReadableStream({
    pull: async (controller) => {
      const chunk = await chunks.next();
      if (chunk.done) controller.close();
      else controller.enqueue(new Uint8Array(chunk.value));
    },
    cancel: () => void stream.destroy(),
  });
}
