import { Readable } from 'node:stream';
import { isArrayBuffer } from 'node:util/types';
import { optional } from '../../supervision/deferred.js';

type Body = RequestInit['body'];

/** `fetch` reads a little of a stream before it has connected. That much is kept for another attempt. */
const KEPT_CHUNKS = 8;

/** A call's body, which may be needed for more than one attempt. */
export interface RequestBody {
  /** Whether all of it can be sent again, however much was sent before. */
  readonly isReplayable: boolean;
  /** Whether `next` would still give all of it. */
  readonly isWhole: boolean;
  /** The body from its beginning, for another attempt. */
  next(): Body;
}

export function requestBody(body: Body): RequestBody {
  if (typeof body === 'object' && body !== null && Symbol.asyncIterator in body) return new StreamBody(body);
  const copy = copyOf(body);
  return { isReplayable: true, isWhole: true, next: () => copy };
}

/** `fetch` copies a body before it returns, and callers count on that. */
function copyOf(body: Body): Body {
  if (typeof body !== 'object' || body === null) return body;
  if (isArrayBuffer(body)) return body.slice(0);
  if (ArrayBuffer.isView(body)) return new Uint8Array(body.buffer, body.byteOffset, body.byteLength).slice();
  if (body instanceof URLSearchParams) return new URLSearchParams(body);
  if (!(body instanceof FormData)) return body;
  const form = new FormData();
  for (const [name, value] of body) form.append(name, value);
  return form;
}

class StreamBody implements RequestBody {
  private readonly source: AsyncIterator<Uint8Array>;
  private readonly firstChunks: Promise<IteratorResult<Uint8Array>>[];
  private attempt = 0;

  readonly isReplayable: boolean = false;
  isWhole = true;

  constructor(stream: AsyncIterable<Uint8Array>) {
    if (Readable.isDisturbed(stream as Readable))
      throw new TypeError('The body is a stream that has already been read');
    this.source = stream[Symbol.asyncIterator]();
    // A Node stream that fails before anybody reads it would end the process.
    this.firstChunks = [optional(Promise.resolve(this.source.next()))];
  }

  next(): Body {
    return this.read(++this.attempt);
  }

  private async *read(attempt: number): AsyncGenerator<Uint8Array> {
    try {
      for (let index = 0; attempt === this.attempt; index++) {
        this.isWhole &&= index < KEPT_CHUNKS;
        const chunk = await (index < KEPT_CHUNKS
          ? (this.firstChunks[index] ??= this.source.next())
          : this.source.next());
        if (chunk.done) return;
        yield chunk.value;
      }
    } finally {
      // Past the kept chunks there can be no other attempt, so the caller's stream is released.
      if (!this.isWhole) await this.source.return?.();
    }
  }
}
