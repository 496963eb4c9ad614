import { PassThrough, type Readable } from 'node:stream';
import { BalancedHttp } from '../http/fetch/balanced-http.js';
import { ServiceHttp } from '../http/service-http.js';
import { isNodeStream } from './held-upload.js';
import { UNSET_TIMEOUT } from './service-adapter.js';
import { webAdapter } from './web-adapter.js';

interface AxiosRouting {
  readonly adapter: 'fetch' | ((config: object) => Promise<never>);
  readonly env: object;
}

/**
 * For `HttpModule.registerAsync`: makes `HttpService` call services by name. `config` is any other axios configuration.
 *
 * @deprecated Use `httpByServiceName` of `nestjs-rookery/axios`. With it, `responseType: 'stream'` gives a Node stream,
 * where this gives a web stream.
 */
export function axiosByServiceName(config: object = {}): {
  inject: [typeof ServiceHttp];
  useFactory: (http: ServiceHttp) => AxiosRouting;
} {
  return {
    inject: [ServiceHttp],
    useFactory: (http) => {
      const fetch = (url: string, init: RequestInit): Promise<Response> =>
        http.fetch(url, withFormAsFetchTakesIt(init));
      // With no `Request` class, axios hands over the body as it is, and a stream stays a stream.
      const env = { fetch, Request: null };
      // A test may have put its own `ServiceHttp` in place, which has `fetch` and nothing else.
      const adapter = http instanceof BalancedHttp ? (webAdapter(http) as AxiosRouting['adapter']) : 'fetch';
      return { timeout: UNSET_TIMEOUT, ...config, adapter, env };
    },
  };
}

/** Axios gives a form its default content type, and `fetch` would send one from the `form-data` package as text. */
function withFormAsFetchTakesIt(init: RequestInit): RequestInit {
  const { body } = init;
  const headers = new Headers(init.headers);
  if (body instanceof FormData) {
    headers.delete('content-type');
    return { ...init, headers };
  }
  if (!isNodeStream(body) || !('getBoundary' in body)) return init;
  const form = body as Readable & { getBoundary(): string };
  const stream = new PassThrough();
  form.on('error', (error) => stream.destroy(error)).pipe(stream);
  headers.set('content-type', `multipart/form-data; boundary=${form.getBoundary()}`);
  return { ...init, headers, body: stream, duplex: 'half' };
}
