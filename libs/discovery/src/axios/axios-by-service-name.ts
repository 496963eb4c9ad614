import { BalancedHttp } from '../http/fetch/balanced-http.js';
import { ServiceHttp } from '../http/service-http.js';
import { UNSET_TIMEOUT } from './service-adapter.js';
import { webAdapter } from './web-adapter.js';

interface AxiosRouting {
  readonly adapter: 'fetch' | ((config: object) => Promise<never>);
  readonly env: object;
}

/**
 * For `HttpModule.registerAsync`: as `httpByServiceName` of `nestjs-rookery/axios`, which is to be preferred,
 * except that `responseType: 'stream'` gives a web stream. `config` is any other axios configuration.
 */
export function axiosByServiceName(config: object = {}): {
  inject: [typeof ServiceHttp];
  useFactory: (http: ServiceHttp) => AxiosRouting;
} {
  return {
    inject: [ServiceHttp],
    useFactory: (http) => {
      const fetch = (url: string, init: RequestInit): Promise<Response> =>
        http.fetch(url, withFormBoundary(init));
      // With no `Request` class, axios hands over the body as it is, and a stream stays a stream.
      const env = { fetch, Request: null };
      // A test may have put its own `ServiceHttp` in place, which has `fetch` and nothing else.
      const adapter =
        http instanceof BalancedHttp ? (webAdapter(http.caller) as AxiosRouting['adapter']) : 'fetch';
      return { timeout: UNSET_TIMEOUT, ...config, adapter, env };
    },
  };
}

/** Axios gives a form its default content type, where `fetch` must write its own, with the boundary. */
function withFormBoundary(init: RequestInit): RequestInit {
  if (!(init.body instanceof FormData)) return init;
  const headers = new Headers(init.headers);
  headers.delete('content-type');
  return { ...init, headers };
}
