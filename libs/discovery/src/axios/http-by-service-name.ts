import type { HttpModuleAsyncOptions, HttpModuleOptions, HttpModuleOptionsFactory } from '@nestjs/axios';
import { HttpCaller } from '../http/http-caller.js';
import { loadAxios } from './load-axios.js';
import { ServiceAdapter, UNSET_TIMEOUT } from './service-adapter.js';

/**
 * For `HttpModule.registerAsync`: makes that module's `HttpService` call services by name, and otherwise
 * behave as it always does. `options` is what `registerAsync` takes.
 */
export function httpByServiceName({
  useFactory,
  useClass,
  useExisting,
  inject = [],
  extraProviders = [],
  ...rest
}: HttpModuleAsyncOptions = {}): HttpModuleAsyncOptions {
  const factoryToken = useFactory ? undefined : (useExisting ?? useClass);
  const configure = factoryToken
    ? (factory: unknown): ReturnType<HttpModuleOptionsFactory['createHttpOptions']> =>
        (factory as HttpModuleOptionsFactory).createHttpOptions()
    : useFactory;
  return {
    ...rest,
    extraProviders: useClass && factoryToken === useClass ? [...extraProviders, useClass] : extraProviders,
    inject: [HttpCaller, ...(factoryToken ? [factoryToken] : inject)],
    useFactory: async (caller: HttpCaller, ...injected: [unknown]): Promise<HttpModuleOptions> => {
      const [axios, config = {}] = await Promise.all([loadAxios(), configure?.(...injected)]);
      return {
        ...config,
        timeout: config.timeout ?? (axios.defaults.timeout || UNSET_TIMEOUT),
        adapter: new ServiceAdapter(axios, caller, config.adapter ?? axios.defaults.adapter).request,
      };
    },
  };
}
