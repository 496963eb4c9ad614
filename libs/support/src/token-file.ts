import { readFile, stat } from 'node:fs/promises';
import { decodeText } from './decode-text.js';
import { quote } from './quote.js';
import { codeOf, messageOf } from './thrown.js';

const MAX_BYTES = 16_384;

/**
 * Gives the token that the file holds at each call. A file may be empty or missing while it is being replaced, so a
 * token stays in use until the next has been read. Until the first has been read, `fallback` is used.
 */
export function tokenFromFile(path: string, namedBy: string, fallback: string = ''): () => Promise<string> {
  let last = '';
  return async () => {
    try {
      last = (await tokenIn(path)) || last;
    } catch (error) {
      if (!(last || fallback) || codeOf(error) !== 'ENOENT')
        throw new Error(`${namedBy} names ${quote(path)}, which cannot be used: ${messageOf(error)}`);
    }
    return last || fallback;
  };
}

async function tokenIn(path: string): Promise<string> {
  const file = await stat(path);
  if (!file.isFile()) throw new Error('it is not a regular file');
  if (file.size > MAX_BYTES) throw new Error(`it has more than ${MAX_BYTES} bytes`);
  const token = decodeText(await readFile(path)).trim();
  if (!/^[ -~]*$/.test(token)) throw new Error('it must hold the token alone, on one line of ASCII');
  return token;
}
