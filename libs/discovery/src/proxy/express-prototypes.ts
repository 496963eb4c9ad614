// Express swaps the prototype of each request and response. V8 then makes a new hidden class for every property that
// either gets, which doubles the cost of forwarding. Objects that are made with Express's prototypes need no swap.
import { IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';

type Constructor = typeof IncomingMessage | typeof ServerResponse;

/**
 * Returns what must be told of each request, before Node makes its response. One that is not for the proxy gets Node's
 * own prototypes, as something other than Express may handle it. A server of any other kind is left as it is.
 */
export function useExpressPrototypes(
  server: Server,
  adapter: AbstractHttpAdapter,
): ((request: IncomingMessage, isForProxy: boolean) => void) | undefined {
  const keyOf = (type: Constructor): symbol | undefined =>
    Object.getOwnPropertySymbols(server).find((key) => Reflect.get(server, key) === type);
  const [requestKey, responseKey] = [keyOf(IncomingMessage), keyOf(ServerResponse)];
  if (adapter.getType() !== 'express' || !requestKey || !responseKey) return undefined;

  const express = adapter.getInstance<{ request: object; response: object }>();
  const ExpressResponse = withPrototype(ServerResponse, express.response);
  Reflect.set(server, requestKey, withPrototype(IncomingMessage, express.request));
  return (request, isForProxy) => {
    Reflect.set(server, responseKey, isForProxy ? ExpressResponse : ServerResponse);
    if (!isForProxy) Object.setPrototypeOf(request, IncomingMessage.prototype);
  };
}

function withPrototype(type: Constructor, prototype: object): unknown {
  function construct(this: object, ...args: unknown[]): void {
    Reflect.apply(type, this, args);
  }
  construct.prototype = prototype;
  return construct;
}
