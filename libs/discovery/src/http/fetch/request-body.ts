import { Readable } from 'node:stream';
import { isArrayBuffer } from 'node:util/types';

type Body = RequestInit['body'];

/** A call's body, which may be needed for more than one attempt. */
export interface RequestBody {
  /** Whether all of it can be sent again, however much was sent before. */
  readonly isReplayable: boolean;
  /** For one attempt. A stream is not read until that is `connected`, so one that never is leaves it whole. */
  open(connected: () => Promise<void>): Body;
}

export function requestBody(body: Body): RequestBody {
  if (typeof body === 'object' && body !== null && Symbol.asyncIterator in body) return new StreamBody(body);
  const copy = copyOf(body);
  return { isReplayable: true, open: () => copy };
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
  private readonly first: Promise<IteratorResult<Uint8Array>>;

  readonly isReplayable: boolean = false;

  constructor(stream: AsyncIterable<Uint8Array>) {
    if (Readable.isDisturbed(stream as Readable))
      throw new TypeError('The body is a stream that has already been read');
    this.source = stream[Symbol.asyncIterator]();
    // A Node stream that fails before anybody reads it would end the process.
    this.first = Promise.resolve(this.source.next());
    this.first.catch(() => {});
  }

  async *open(connected: () => Promise<void>): AsyncGenerator<Uint8Array> {
    await connected();
    try {
      for (let chunk = await this.first; !chunk.done; chunk = await this.source.next()) yield chunk.value;
    } finally {
      await this.source.return?.();
    }
  }
}
