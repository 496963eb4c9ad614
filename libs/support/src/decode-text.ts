import { TextDecoder } from 'node:util';

const UTF_8 = new TextDecoder('utf-8', { fatal: true });

/**
 * Decodes by the byte-order mark, else as `declared`, else as UTF-8. Throws on bytes that do not fit,
 * since a replacement character would silently change someone's text.
 */
export function decodeText(bytes: Uint8Array, declared: string = 'utf-8'): string {
  const encoding = markedEncoding(bytes) ?? declared;
  try {
    return (encoding === 'utf-8' ? UTF_8 : new TextDecoder(encoding, { fatal: true })).decode(bytes);
  } catch {
    throw new Error(`the text is not valid ${encoding.toUpperCase()}`);
  }
}

function markedEncoding({ 0: first, 1: second, 2: third }: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return 'utf-8';
  // Without a mark, UTF-16 shows in the zero half of its first character, which is ASCII in any format here.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}
