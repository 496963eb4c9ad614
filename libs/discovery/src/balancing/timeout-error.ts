import { quote } from '@rookery/support';

/** Of the kind that `AbortSignal.timeout` gives. A call that has tried no instance was waiting for its first lookup. */
export function timeoutError(service: string, timeoutMs: number, attempts: number): DOMException {
  const problem =
    attempts > 0
      ? `The service ${quote(service)} did not answer`
      : `The registry did not list the service ${quote(service)}`;
  return new DOMException(`${problem} within ${timeoutMs} ms`, 'TimeoutError');
}
