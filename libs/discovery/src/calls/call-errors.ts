import { codeOf, messageOf, quote } from '@rookery/support';

/** The error is of the kind that `AbortSignal.timeout` gives. A call with no attempt was waiting for its lookup. */
export function timeoutError(service: string, timeoutMs: number, attempts: number): DOMException {
  const problem =
    attempts > 0
      ? `The service ${quote(service)} did not answer`
      : `The registry did not list the service ${quote(service)}`;
  return new DOMException(`${problem} within ${timeoutMs} ms`, 'TimeoutError');
}

export function isTimeout(error: unknown): boolean {
  return (error as { name?: unknown } | undefined)?.name === 'TimeoutError' || codeOf(error) === 'ETIMEDOUT';
}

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
  const namedStack = stack?.replace(/\n +at |$/, (frame) => suffix + frame);
  Reflect.set(error as Error, 'stack', namedStack);
}
