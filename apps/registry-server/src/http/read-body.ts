import type { IncomingMessage } from 'node:http';
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import { codeOf } from '@rookery/support';
import { overLimit } from '../access/limits.js';
import type { LimitsSettings } from '../access/limits.settings.js';
import { HttpError } from '../common/http-error.js';
import { endOfTurn } from './end-of-turn.js';

const TIMEOUT = 'rookery.limits.body-timeout-ms';
const inflate = promisify(gunzip);

type BodyLimit = 'rookery.limits.body-bytes' | 'rookery.limits.peer-body-bytes';

/** Reads the whole body, and inflates it if it is compressed. `limit` applies both before and after inflating. */
export async function readBody(
  request: IncomingMessage,
  limit: BodyLimit,
  settings: LimitsSettings,
): Promise<Buffer> {
  const body = await collect(request, limit, settings);
  // Every route that reads a body waits here, so that the writes from one connection stay in order.
  await endOfTurn();
  const encoding = request.headers['content-encoding']?.toLowerCase() ?? 'identity';
  if (encoding === 'identity' || body.length === 0) return body;
  if (encoding !== 'gzip') throw new HttpError(415, 'Content-Encoding must be gzip or absent');
  try {
    return await inflate(body, { maxOutputLength: settings[limit] });
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE'
      ? tooLarge(limit, settings)
      : new HttpError(400, 'The body is not valid gzip');
  }
}

/** After a refusal, the rest of the body is read and dropped, so that the sender gets to read the reply. */
function collect(request: IncomingMessage, limit: BodyLimit, settings: LimitsSettings): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    const chunks: Buffer[] = [];
    let length = 0;
    const timer = setTimeout(() => {
      const { message } = overLimit(408, 'The body took too long', TIMEOUT, settings);
      refuse(new HttpError(408, message, { connection: 'close' }));
    }, settings[TIMEOUT]);
    const keep = (chunk: Buffer): void => {
      length += chunk.length;
      if (length <= settings[limit]) chunks.push(chunk);
      else refuse(tooLarge(limit, settings));
    };
    const refuse = (error: HttpError): void => {
      clearTimeout(timer);
      chunks.length = 0;
      request.off('data', keep).resume();
      reject(error);
    };

    request.on('data', keep).on('error', () => refuse(new HttpError(400, 'The body was cut short')));
    request.on('end', () => {
      clearTimeout(timer);
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
    if (Number(request.headers['content-length']) > settings[limit]) refuse(tooLarge(limit, settings));
  });
}

function tooLarge(limit: BodyLimit, settings: LimitsSettings): HttpError {
  return overLimit(413, 'The body is too large', limit, settings);
}
