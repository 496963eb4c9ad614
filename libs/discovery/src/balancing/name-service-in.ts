import { messageOf, quote } from '@rookery/support';

/** What follows the text of a connection error. */
export function serviceSuffix(service: string): string {
  return ` (service ${quote(service)})`;
}

/**
 * A connection error has only an address, which the caller never wrote. This adds the service to its message, and
 * keeps its class and code. Calls that share a connection share its error, so the name is added once.
 */
export function nameServiceIn(error: unknown, service: string): void {
  const suffix = serviceSuffix(service);
  const { message, stack } = Object(error) as Partial<Error>;
  if (typeof message !== 'string' || message.includes(suffix)) return;
  Reflect.set(error as Error, 'message', (message || messageOf(error)) + suffix);
  // Logs show the stack, which has a copy of the message before its first frame.
  Reflect.set(
    error as Error,
    'stack',
    stack?.replace(/\n +at |$/, (frame) => suffix + frame),
  );
}
