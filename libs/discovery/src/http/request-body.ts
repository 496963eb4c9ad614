import { Readable } from 'node:stream';

type Body = RequestInit['body'];

/** `fetch` reads a little of a stream before it has connected. That much is kept for another attempt. */
const KEPT_CHUNKS = 8;

/** A call's body, which may be needed for more than one attempt. */
export interface RequestBody {
  /** Whether all of it can be sent again, however much was sent before. */
  readonly isReplayable: boolean;
  /** The body from its beginning. Of a stream, only if the last attempt never connected. */
  next(): Body;
}

export function requestBody(body: Body): RequestBody {
  const isStream = typeof body === 'object' && body !== null && Symbol.asyncIterator in body;
  return isStream ? new StreamBody(body) : { isReplayable: true, next: () => body };
}

class StreamBody implements RequestBody {
  private readonly source: AsyncIterator<Uint8Array>;
  private readonly firstChunks: Promise<IteratorResult<Uint8Array>>[] = [];
  private attempt = 0;

  readonly isReplayable: boolean = false;

  constructor(stream: AsyncIterable<Uint8Array>) {
    if (Readable.isDisturbed(stream as Readable))
      throw new TypeError('The body is a stream that has already been read');
    this.source = stream[Symbol.asyncIterator]();
  }

  next(): Body {
    return this.read(++this.attempt);
  }

  private async *read(attempt: number): AsyncGenerator<Uint8Array> {
    let index = 0;
    try {
      for (; attempt === this.attempt; index++) {
        const chunk = await (index < KEPT_CHUNKS
          ? (this.firstChunks[index] ??= this.source.next())
          : this.source.next());
        if (chunk.done) return;
        yield chunk.value;
      }
    } finally {
      // Past the kept chunks there can be no other attempt, so the caller's stream is released.
      if (index >= KEPT_CHUNKS) await this.source.return?.();
    }
  }
}
