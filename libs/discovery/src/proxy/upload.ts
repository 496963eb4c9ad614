import { NotImplementedException } from '@nestjs/common';
import type { HttpRequest } from '../nest/http/subscriptions.js';

export function hasBody(request: HttpRequest): boolean {
  if ('stream' in request) return !request.stream.endAfterHeaders;
  const { 'transfer-encoding': coding, 'content-length': length } = request.headers;
  return coding !== undefined || Number(length) > 0;
}

/** A request's body on its way to an instance. Until a connection is open the body stays whole, so any instance can have it. */
export class Upload {
  hasFailed = false;
  isWaitingForCaller = false;

  private whole: Buffer | undefined;

  private constructor(private readonly request: HttpRequest) {}

  /** Gives `undefined` for a request with no body. */
  static of(request: HttpRequest): Upload | undefined {
    if (!hasBody(request)) return undefined;
    // Node undoes only the chunking, so any other coding would reach the service with nothing to announce it.
    if (!/^chunked$/i.test(request.headers['transfer-encoding'] ?? 'chunked'))
      throw new NotImplementedException('The only transfer coding is chunked');
    if (request.readableDidRead)
      throw new Error(
        "The request's body has already been read, so it cannot be forwarded. Put @Proxied() on the handler, which keeps body parsers away",
      );
    return new Upload(request);
  }

  /** A small body has often arrived by now, and costs far less as one piece than as a stream. */
  body(progressed: () => void): Buffer | AsyncGenerator<Buffer> {
    const { request } = this;
    if (request.readableLength === Number(request.headers['content-length'])) {
      this.whole = request.read() as Buffer;
      request.resume();
    }
    return this.whole ?? this.chunks(progressed);
  }

  /** The consumer's pace is the caller's. If it stops early, the rest is read and dropped, so that the caller gets to its answer. */
  private async *chunks(progressed: () => void): AsyncGenerator<Buffer> {
    this.isWaitingForCaller = true;
    try {
      for await (const chunk of this.request.iterator({ destroyOnReturn: false })) {
        this.isWaitingForCaller = false;
        yield chunk as Buffer;
        progressed();
        this.isWaitingForCaller = true;
      }
      this.isWaitingForCaller = false;
    } catch (error) {
      this.hasFailed = true;
      throw error;
    } finally {
      this.request.resume();
    }
  }
}
