import { setImmediate } from 'node:timers/promises';

/** Part of a reply, coded so that it can be joined to any other part without being coded again. */
export interface Segment {
  readonly bytes: Buffer;
}

export interface ContentCoding<Part extends Segment = Segment> {
  /** Codes one part. It must give the event loop a turn before it resolves. */
  code(text: string): Promise<Part>;
  join(open: string, parts: readonly Part[], close: string): Buffer[];
}

export const identityCoding: ContentCoding = {
  code: (text) => setImmediate({ bytes: Buffer.from(text) }),
  join: (open, parts, close) => [Buffer.from(open), ...parts.map(({ bytes }) => bytes), Buffer.from(close)],
};
