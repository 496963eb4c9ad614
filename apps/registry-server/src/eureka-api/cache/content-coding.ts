/** Part of a reply, coded so that it can be joined to any other part without being coded again. */
export interface Segment {
  readonly bytes: Buffer;
}

export interface ContentCoding<Part extends Segment = Segment> {
  /** Gives the event loop a turn before it resolves. */
  code(text: string): Promise<Part>;
  join(open: string, parts: readonly Part[], close: string): Buffer[];
}
