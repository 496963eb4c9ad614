import { expect, it } from '@jest/globals';
import { WatchStreamParser } from './watch-stream.js';

it.each(['xxxxxxxxxx', 'data: xxx\n'])('refuses an event that never ends, of %j', (text) => {
  const parser = new WatchStreamParser(100);
  for (let count = 0; count < 20; count++)
    expect(parser.feed(Buffer.from('event: ping\ndata: {}\n\n'))).toHaveLength(1);
  for (let count = 0; count < 10; count++) parser.feed(Buffer.from(text));
  expect(() => parser.feed(Buffer.from(text))).toThrow('an event is larger than 100 bytes');
});
