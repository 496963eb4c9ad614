/** This pattern accepts any status line that either curl or node:http accepts. */
const STATUS_LINE = /^HTTP\/(?:1\.[01]|2(?:\.0)?) +([1-9]\d\d)(?:[ \t\r]|$)/;
/** This much of a line is enough to recognise a status line or an empty line. */
const KEPT_BYTES = 32;
const LINE_FEED = 0x0a;
const SWITCHING_PROTOCOLS = 101;

/**
 * Finds the final status of an HTTP/1 reply, however the reply is split into chunks. It keeps no header, and saves each
 * check the cost of node:http's client.
 */
export class StatusReader {
  private line = '';
  private isInHeaders = false;

  /** The final reply's status, set once its status line has ended. Interim replies, such as 103, are skipped. */
  status: number | undefined;
  /** This is true once the final reply's headers have ended, or the reply has turned out not to be HTTP. */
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

  /** Call this when the other side closes the connection, which also ends the current line. */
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
