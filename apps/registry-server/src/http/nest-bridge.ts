// What a controller needs to take over a call from the front door.
import type { IncomingMessage, ServerResponse } from 'node:http';
import {
  applyDecorators,
  type ArgumentsHost,
  type CanActivate,
  Catch,
  Controller,
  createParamDecorator,
  type ExceptionFilter,
  type ExecutionContext,
  RequestMapping,
  RequestMethod,
  UseFilters,
  UseGuards,
  VERSION_NEUTRAL,
} from '@nestjs/common';
import { Log } from '../runtime/log.js';
import type { CallWithBody } from './call.js';
import { HttpError } from './http-error.js';
import { sendError } from './replies.js';
import { type RouteName, ROUTES } from './routes.js';

const admitted = new WeakMap<IncomingMessage, CallWithBody>();

export function admit(call: CallWithBody): void {
  admitted.set(call.request, call);
}

/** Express matches paths more loosely than the front door does. What only Express matched does not exist. */
function callOf(context: ExecutionContext): CallWithBody {
  const call = admitted.get(context.switchToHttp().getRequest<IncomingMessage>());
  if (!call) throw new HttpError(404);
  return call;
}

class AdmittedGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    return Boolean(callOf(context));
  }
}

@Catch()
class ErrorFilter implements ExceptionFilter {
  constructor(private readonly log: Log) {}

  catch(error: unknown, host: ArgumentsHost): void {
    sendError(host.switchToHttp().getResponse<ServerResponse>(), error, this.log);
  }
}

export function RegistryController(): ClassDecorator {
  return applyDecorators(
    Controller({ version: VERSION_NEUTRAL }),
    UseGuards(new AdmittedGuard()),
    UseFilters(ErrorFilter),
  );
}

export function Handles(route: RouteName): MethodDecorator {
  const { method, path } = ROUTES[route];
  return RequestMapping({ path, method: RequestMethod[method] });
}

export const CurrentCall: () => ParameterDecorator = createParamDecorator(
  (_data: unknown, context: ExecutionContext) => callOf(context),
);
