import { createParser } from 'eventsource-parser';
import { readWatchEvent, type WatchEvent } from './watch-events.js';

export interface ReceivedEvent {
  readonly event: WatchEvent;
  readonly id: string | undefined;
}

/** Turns the bytes of a change stream into events, wherever the chunks happen to end. */
export class WatchStreamParser {
  private readonly decoder = new TextDecoder();
  private readonly received: ReceivedEvent[] = [];
  private readonly parser = createParser({
    onEvent: ({ event: type, data, id }) => {
      const event = readWatchEvent(type, data);
      if (event) this.received.push({ event, id });
    },
  });

  /** The events that `chunk` completes. */
  feed(chunk: Uint8Array): ReceivedEvent[] {
    this.parser.feed(this.decoder.decode(chunk, { stream: true }));
    return this.received.splice(0);
  }
}
