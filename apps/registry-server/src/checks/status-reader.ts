/** As lenient as curl and node:http are between them. */
const STATUS_LINE = /^HTTP\/(?:1\.[01]|2(?:\.0)?) +([1-9]\d\d)(?:[ \t\r]|$)/;
/** Enough of a line to tell a status line, or an empty one. */
const KEPT_BYTES = 32;
const LINE_FEED = 0x0a;
const SWITCHING_PROTOCOLS = 101;

/**
 * Finds the final status of an HTTP/1 reply, in whatever pieces that comes. It keeps no header, and spares a check the
 * cost of node:http's client.
 */
export class StatusReader {
  private line = '';
  private isInHeaders = false;

  /** Of the final reply, from the end of its status line. Interim replies, such as 103, are passed over. */
  status: number | undefined;
  /** The final reply's headers have ended, or what came is not HTTP. */
  isDone = false;

  read(chunk: Buffer): void {
    for (let start = 0; !this.isDone;) {
      const lineFeed = chunk.indexOf(LINE_FEED, start);
      const end = lineFeed < 0 ? chunk.length : lineFeed;
      this.line += chunk.toString('latin1', start, Math.min(end, start + KEPT_BYTES - this.line.length));
      if (lineFeed < 0) return;
      this.endLine();
      start = lineFeed + 1;
    }
  }

  /** The peer has closed the connection, which also ends a line. */
  end(): void {
    if (!this.isDone) this.endLine();
  }

  private endLine(): void {
    const { line } = this;
    this.line = '';
    if (line === '' || line === '\r') {
      this.isInHeaders = false;
      this.isDone = this.status !== undefined;
    } else if (!this.isInHeaders) {
      const status = Number(STATUS_LINE.exec(line)?.[1]);
      this.isInHeaders = true;
      this.isDone = Number.isNaN(status);
      if (status >= 200 || status === SWITCHING_PROTOCOLS) this.status = status;
    }
  }
}
