import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { type ReceivedEvent, WatchStreamParser } from '@rookery/protocol';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';

function summary({ event }: ReceivedEvent) {
  if (event.type === 'snapshot')
    return `snapshot ${event.service} [${event.instances.map(({ instanceId }) => instanceId).join()}]`;
  if (event.type === 'change') return `${event.instances[0]?.actionType} ${event.instances[0]?.instanceId}`;
  if (event.type === 'catalog') return `catalog [${event.services.join()}]`;
  return event.type === 'service' ? `${event.service} up: ${event.up}` : event.type;
}

/** Reads the change stream as any HTTP client would. `story` has a line for each event, and pings are only counted. */
export async function watchStream(url: string, query: string, headers: Record<string, string> = {}) {
  const request = get(`${url}/ext/v1/watch?${query}`, { headers, agent: false });
  onCleanup(() => request.destroy());
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  const parser = new WatchStreamParser();
  const stream = {
    response,
    story: [] as string[],
    pings: 0,
    lastEventId: '',
    ended: new Promise((resolve) => response.on('close', resolve)),
  };
  response.on('error', () => {});
  response.on('data', (chunk: Buffer) => {
    for (const received of parser.feed(chunk)) {
      if (received.event.type === 'ping') stream.pings += 1;
      else stream.story.push(summary(received));
      stream.lastEventId = received.id ?? stream.lastEventId;
    }
  });
  const reached = (line: string) =>
    eventually(() => {
      if (!stream.story.includes(line))
        throw new Error(`No "${line}" in: ${stream.story.slice(-20).join('; ')}`);
      return stream.story;
    });
  return Object.assign(stream, { reached });
}
