import { SetMetadata } from '@nestjs/common';

const PROXIED = 'rookery:proxied';

/** Marks a handler that calls `ServiceProxy.forward`. No body parser reads its requests, and WebSockets reach it. */
export function Proxied(): MethodDecorator {
  return SetMetadata(PROXIED, true);
}

export function isProxied(handler: unknown): boolean {
  return typeof handler === 'function' && Reflect.getMetadata(PROXIED, handler) === true;
}
