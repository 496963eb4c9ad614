import { quote } from '@rookery/support';

/** Of the kind that `AbortSignal.timeout` gives. */
export function timeoutError(service: string, timeoutMs: number): DOMException {
  return new DOMException(
    `The service ${quote(service)} did not answer within ${timeoutMs} ms`,
    'TimeoutError',
  );
}
