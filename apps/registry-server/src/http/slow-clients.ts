import { type Server, STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import { codeOf } from '@rookery/support';
import { overLimit } from '../access/limits.js';
import type { LimitsSettings } from '../access/limits.settings.js';
import { HttpError } from '../common/http-error.js';

/** Ends the connections whose request does not arrive in full in time. Call this before the server listens. */
export function refuseSlowClients(server: Server, settings: LimitsSettings): void {
  const headersTimeout = settings['rookery.limits.header-timeout-ms'];
  // The extra second lets a route that is reading the body give its own answer first.
  const requestTimeout = headersTimeout + settings['rookery.limits.body-timeout-ms'] + 1000;
  Object.assign(server, {
    maxHeaderSize: settings['rookery.limits.header-bytes'],
    headersTimeout,
    requestTimeout,
    connectionsCheckingInterval: Math.ceil(headersTimeout / 4),
  });

  server.on('clientError', (error, socket: Duplex) => {
    const { status, message } = refusalFor(codeOf(error), settings);
    // Writing the refusal in the middle of another response would corrupt that response.
    const isAnswering = Boolean(Reflect.get(socket, '_httpMessage'));
    if (socket.writable && !isAnswering) {
      socket.write(
        `HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nconnection: close\r\ncontent-type: text/plain\r\n`,
      );
      socket.write(`content-length: ${message.length}\r\n\r\n${message}`);
    }
    socket.destroy();
  });
}

function refusalFor(code: string | undefined, settings: LimitsSettings): HttpError {
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') {
    return overLimit(408, 'The headers took too long', 'rookery.limits.header-timeout-ms', settings);
  }
  return code === 'HPE_HEADER_OVERFLOW'
    ? overLimit(431, 'The URL and headers are too large', 'rookery.limits.header-bytes', settings)
    : new HttpError(400, 'This is not valid HTTP');
}
