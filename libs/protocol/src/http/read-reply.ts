import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type { Dispatcher } from 'undici';
import { codeOf } from '@rookery/support';

const inflate = promisify(gunzip);

/** Reads the whole body, and inflates it if it came compressed. `maxBytes` applies both before and after that. */
export async function readReply(
  { headers, body }: Dispatcher.ResponseData,
  maxBytes: number,
): Promise<string> {
  const tooLarge = (): Error => new Error(`the reply is larger than ${maxBytes} bytes`);
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    length += chunk.length;
    if (length > maxBytes) throw tooLarge();
    chunks.push(chunk);
  }
  const bytes = Buffer.concat(chunks.splice(0));
  if (headers['content-encoding'] !== 'gzip' || length === 0) return bytes.toString();
  try {
    return (await inflate(bytes, { maxOutputLength: maxBytes })).toString();
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : error;
  }
}
