import { setImmediate } from 'node:timers/promises';
import type { ContentCoding, Segment } from './content-coding.js';

export const identityCoding: ContentCoding = {
  code: (text: string): Promise<Segment> => setImmediate({ bytes: Buffer.from(text) }),

  join: (open: string, parts: readonly Segment[], close: string): Buffer[] => [
    Buffer.from(open),
    ...parts.map(({ bytes }) => bytes),
    Buffer.from(close),
  ],
};
