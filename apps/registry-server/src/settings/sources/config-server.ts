import { STATUS_CODES } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { isPlainObject, messageOf, systemClock } from '@rookery/support';
import type { RemoteDocument } from '../files/search.js';
import type { Property } from '../property.js';
import type { ConfigRequest } from './config-request.js';

const MAX_REPLY_BYTES = 8 * 1024 * 1024;
const ORIGIN_PREFIX = "the Config Server's ";

/** Fetches a Spring Cloud Config Server's documents, highest rank first. A thrown error shows no credentials. */
export async function askConfigServer(
  request: ConfigRequest,
  signal?: AbortSignal,
): Promise<RemoteDocument[]> {
  const { attempts, firstWaitMs, longestWaitMs, multiplier } = request.retry;
  for (let attempt = 1; ; attempt++) {
    try {
      return await askEach(request, signal);
    } catch (error) {
      if (attempt >= attempts) throw error;
      await delay(Math.min(firstWaitMs * multiplier ** (attempt - 1), longestWaitMs), undefined, { signal });
    }
  }
}

export function isFromConfigServer(origin: string): boolean {
  return origin.startsWith(ORIGIN_PREFIX);
}

/** Tries each server in turn. The next label is tried only if a server has answered 404 for this one. */
async function askEach(request: ConfigRequest, signal: AbortSignal | undefined): Promise<RemoteDocument[]> {
  const failures = new Set<string>();
  for (const path of request.paths) {
    let isMissing = false;
    for (const { base, headers } of request.servers) {
      try {
        const reply = await systemClock.within(
          request.timeoutMs,
          (limit) => get(base + path, headers, limit),
          signal,
        );
        if (reply !== undefined) return documentsIn(reply, request.profiles);
        isMissing = true;
        failures.add(`${base}${path}: answered 404 Not Found`);
      } catch (error) {
        failures.add(`${base}${path}: ${causeOf(error)}`);
      }
    }
    if (!isMissing) break;
  }
  throw new Error([...failures].join('; '));
}

/** Gives `undefined` for a 404. */
async function get(
  url: string,
  headers: Readonly<Record<string, string>>,
  signal: AbortSignal,
): Promise<string | undefined> {
  if (Object.values(headers).some((value) => /[^\x20-\x7e]/.test(value)))
    throw new Error('a token or header is not plain ASCII');
  const { status, body } = await fetch(url, { headers: { ...headers, accept: 'application/json' }, signal });
  if (status !== 200) {
    await body?.cancel();
    if (status === 404) return undefined;
    throw new Error(`answered ${status} ${STATUS_CODES[status] ?? ''}`.trim());
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  const stream: AsyncIterable<Uint8Array> | readonly Uint8Array[] = body ?? [];
  for await (const chunk of stream) {
    size += chunk.length;
    if (size > MAX_REPLY_BYTES) throw new Error('the answer is too large');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

function causeOf(error: unknown): string {
  const hasCause = typeof error === 'object' && error !== null && 'cause' in error;
  return messageOf(hasCause ? error.cause : error);
}

function documentsIn(reply: string, profiles: readonly string[]): RemoteDocument[] {
  const malformed = new Error("the answer is not a Config Server's");
  let parsed: unknown;
  try {
    parsed = JSON.parse(reply);
  } catch {
    throw malformed;
  }
  const sources = isPlainObject(parsed) ? parsed.propertySources : undefined;
  if (!Array.isArray(sources)) throw malformed;
  return sources.map((entry: unknown) => {
    if (!isPlainObject(entry) || typeof entry.name !== 'string' || !isPlainObject(entry.source))
      throw malformed;
    const { name, source } = entry;
    return {
      properties: Object.entries(source).map(([key, value]) => propertyOf(key, value, originOf(name))),
      // Only a document's name in the reply shows that it is for a profile.
      isForProfile:
        name === 'overrides' ||
        name
          .split(/[-,]/)
          .some((_, index, parts) => index > 0 && isProfileAt(parts.slice(index).join('-'), profiles)),
    };
  });
}

function isProfileAt(text: string, profiles: readonly string[]): boolean {
  return profiles.some(
    (profile) => profile !== 'default' && text.startsWith(profile) && !/\w/.test(text.charAt(profile.length)),
  );
}

/** Keeps only the file's name. The rest is a repository's URL, which may hold credentials. */
function originOf(name: string): string {
  const [file = 'settings'] =
    /[\w.,-]+\.(?:ya?ml|properties)|^[\w:,-]+$/.exec(name.replace(/\/\/[^/]*@/, '//')) ?? [];
  return ORIGIN_PREFIX + file;
}

function propertyOf(key: string, value: unknown, origin: string): Property {
  // This is how the server marks a value that it failed to decrypt. A password would otherwise just be missing.
  if (key.startsWith('invalid.') && value === '<n/a>')
    return { key: key.slice('invalid.'.length), value, origin, flaw: 'could not be decrypted there' };
  const text = typeof value === 'string' ? value : JSON.stringify(value);
  return { key, value: value === null ? '' : text, origin };
}
