/** What Nest answers when a handler throws anything but an `RpcException`, and when there is no handler. */
const NESTS_OWN = /^(Internal server error|There is no matching message handler)/;

/**
 * Tells whose fault an error from a TCP handler is. The protocol has no status, so an `RpcException` is taken for the
 * handler's answer to a bad request, unless it carries an HTTP status of 500 or more, as many apps' do.
 */
export function endingOfHandlerError(error: unknown): 'errored' | 'rejected' {
  const { message = error, status, statusCode } = Object(error) as Record<string, unknown>;
  const hasServerStatus = [status, statusCode].some((code) => typeof code === 'number' && code >= 500);
  return hasServerStatus || (typeof message === 'string' && NESTS_OWN.test(message)) ? 'errored' : 'rejected';
}
