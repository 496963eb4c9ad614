import { Reflector } from '@nestjs/core';
import type { Access } from '../access/access-rules.js';
import type { Call } from './call.js';

export interface RouteOptions {
  /** The label in metrics and audit lines, and the OpenAPI `operationId`. */
  readonly name: string;
  readonly access: Access;
  /**
   * The handler is called in front of Express, which would cost ten times what a heartbeat does. It
   * takes the `Call`, and reads the body and writes the response itself.
   */
  readonly bypassesExpress?: boolean;
  /** The route reads the registry, so a starting node answers 503, and a node with a partial copy marks the answer. */
  readonly needsWholeRegistry?: boolean;
  /** The response stays open, so its duration is not measured. */
  readonly isStream?: boolean;
  /** Completes "… asked to" in the audit log. Returns `undefined` if the call is not to be logged. */
  readonly audit?: (call: Call) => string | undefined;
}

/** Every handler needs this decorator beside `@Get()` or its like. The server does not start if one lacks it. */
export const Route = Reflector.createDecorator<RouteOptions>();
