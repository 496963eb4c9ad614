import type { IncomingMessage, ServerResponse } from 'node:http';
import { createParamDecorator, type ExecutionContext } from '@nestjs/common';
import type { Principal } from '../access/principal.js';
import type { Query } from './query.js';

/** A parameter that the route's path does not have is an empty string. */
export interface PathParams {
  /** The app's name is in upper case. */
  readonly app: string;
  readonly id: string;
  readonly name: string;
}

/** A request that has passed its route's access rule. Handlers read this, never the raw URL. */
export interface Call {
  readonly params: PathParams;
  readonly principal: Principal;
  readonly query: Query;
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
}

export interface CallWithBody extends Call {
  readonly body: Buffer;
}

const calls = new WeakMap<IncomingMessage, CallWithBody>();

/** Makes the call available to `@CurrentCall()`. */
export function attachToRequest(call: CallWithBody): void {
  calls.set(call.request, call);
}

export const CurrentCall: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context: ExecutionContext) =>
    calls.get(context.switchToHttp().getRequest<IncomingMessage>()),
);
