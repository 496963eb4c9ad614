import { Readable } from 'node:stream';
import type { AxiosAdapter, AxiosResponse, InternalAxiosRequestConfig } from 'axios';
import type { ServiceCaller } from '../http/service-caller.js';
import type { ServiceRequestInit } from '../http/service-http.js';
import { isNodeStream } from './held-upload.js';
import { loadAxios } from './load-axios.js';
import { ServiceAdapter } from './service-adapter.js';

/** A `ServiceAdapter` that also takes and gives the web's types, as axios's `fetch` adapter does. */
export function webAdapter(caller: ServiceCaller): AxiosAdapter {
  const loading = loadAxios().then((axios) => ({
    axios,
    adapter: new ServiceAdapter(axios, caller, 'http'),
  }));
  loading.catch(() => {});
  return async (config) => {
    const { axios, adapter } = await loading;
    try {
      return await withWebBody(await adapter.request(withNodeTypes(config, axios.defaults.timeout)), config);
    } catch (error) {
      if (!axios.isAxiosError(error)) throw axios.AxiosError.from(error, undefined, config);
      if (error.config) error.config = config;
      if (error.response) await withWebBody(error.response, config);
      throw error;
    }
  };
}

function withNodeTypes(
  config: InternalAxiosRequestConfig,
  defaultTimeout?: number,
): InternalAxiosRequestConfig {
  const { key, metadata, timeoutMs, attemptTimeoutMs, redirect }: ServiceRequestInit =
    config.fetchOptions ?? {};
  const data: unknown = config.data;
  return {
    ...config,
    data: data instanceof ReadableStream ? Readable.fromWeb(data) : data,
    responseType: isReadWhole(config) ? 'arraybuffer' : config.responseType,
    timeout: config.timeout ?? timeoutMs ?? (defaultTimeout || undefined),
    maxRedirects: redirect && redirect !== 'follow' ? 0 : config.maxRedirects,
    discovery: { key, metadata, attemptTimeoutMs, ...config.discovery },
  };
}

function isReadWhole({ responseType }: InternalAxiosRequestConfig): boolean {
  return /^(blob|formdata)$/i.test(responseType ?? '');
}

async function withWebBody(
  response: AxiosResponse,
  config: InternalAxiosRequestConfig,
): Promise<AxiosResponse> {
  const data: unknown = response.data;
  if (isNodeStream(data)) response.data = toWebStream(data);
  if (isReadWhole(config) && data instanceof Uint8Array) {
    const whole = new Response(data, {
      headers: { 'content-type': String(response.headers['content-type'] ?? '') },
    });
    response.data = await (config.responseType === 'blob' ? whole.blob() : whole.formData());
  }
  return Object.assign(response, { config });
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
