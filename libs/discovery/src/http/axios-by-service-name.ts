import { ServiceHttp } from './service-http.js';

interface AxiosRouting {
  readonly adapter: 'fetch';
  readonly env: object;
}

/**
 * For `HttpModule.registerAsync`: makes that module's `HttpService` call services by name, through
 * `ServiceHttp`. `config` is any other axios configuration. It needs axios 1.12 or later.
 */
export function axiosByServiceName(config: object = {}): {
  inject: [typeof ServiceHttp];
  useFactory: (http: ServiceHttp) => AxiosRouting;
} {
  return {
    inject: [ServiceHttp],
    // With no `Request` class, axios hands over the body as it is, and a stream stays a stream.
    useFactory: (http) => {
      const fetch = (url: string, init: RequestInit): Promise<Response> =>
        http.fetch(url, withFormBoundary(init));
      return { ...config, adapter: 'fetch', env: { fetch, Request: null } };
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
