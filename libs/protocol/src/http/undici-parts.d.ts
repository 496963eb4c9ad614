// Loading `undici` itself makes it the dispatcher of the app's own `fetch`. These parts of it change nothing global.

declare module 'undici/lib/dispatcher/agent.js' {
  /** It has `dispatch`, `close` and `destroy`. The package's entry is what adds `request` and its like. */
  export { Agent as default } from 'undici';
}

declare module 'undici/lib/core/connect.js' {
  export { buildConnector as default } from 'undici';
}

declare module 'undici/lib/api/api-request.js' {
  import type { Dispatcher } from 'undici';

  export default function request(
    this: Dispatcher,
    options: Dispatcher.RequestOptions,
  ): Promise<Dispatcher.ResponseData>;
}

declare module 'undici/lib/handler/unwrap-handler.js' {
  import type { Dispatcher } from 'undici';

  const UnwrapHandler: { unwrap?(handler: Dispatcher.DispatchHandler): Dispatcher.DispatchHandler };
  export default UnwrapHandler;
}

declare module 'undici/lib/web/fetch/constants.js' {
  const constants: { readonly badPortsSet?: ReadonlySet<string> };
  export default constants;
}
