import { createParser } from 'eventsource-parser';
import { MAX_LISTING_BYTES } from '../http/reply-limits.js';
import { readWatchEvent, type WatchEvent } from './watch-events.js';

export interface ReceivedEvent {
  readonly event: WatchEvent;
  readonly id: string | undefined;
}

/** Turns the bytes of a change stream into events, wherever the chunks happen to end. */
export class WatchStreamParser {
  private readonly decoder = new TextDecoder();
  private readonly received: ReceivedEvent[] = [];
  private bytesSinceEvent = 0;
  private readonly parser = createParser({
    onEvent: ({ event: type, data, id }) => {
      this.bytesSinceEvent = 0;
      const event = readWatchEvent(type, data);
      if (event) this.received.push({ event, id });
    },
  });

  constructor(private readonly maxEventBytes: number = MAX_LISTING_BYTES) {}

  /** The events that `chunk` completes. */
  feed(chunk: Uint8Array): ReceivedEvent[] {
    this.bytesSinceEvent += chunk.length;
    if (this.bytesSinceEvent > this.maxEventBytes)
      throw new Error(`an event is larger than ${this.maxEventBytes} bytes`);
    this.parser.feed(this.decoder.decode(chunk, { stream: true }));
    return this.received.splice(0);
  }
}
