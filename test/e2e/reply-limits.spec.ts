import type { OutgoingHttpHeaders } from 'node:http';
import { Readable, pipeline } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { expect, it } from '@jest/globals';
import { ENCODERS, EurekaApi, ServerTransport, ServiceUrl } from '@rookery/protocol';
import { Agent } from 'undici';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const SPACES = Buffer.alloc(2 ** 20, ' ');
const GZIP = { 'content-encoding': 'gzip' };
const SHORT = { method: 'GET', path: 'short' } as const;
const times = (count: number, chunk: Buffer) => Array<Buffer>(count).fill(chunk);

function transportTo(url: string) {
  const dispatcher = new Agent();
  onCleanup(() => dispatcher.destroy());
  return new ServerTransport(new ServiceUrl(url), { dispatcher, timeoutMs: 20_000 });
}

/** `outcomes` says of each reply whether it was read to its end. */
async function answering(status: number, headers: OutgoingHttpHeaders, chunks: readonly Buffer[]) {
  const outcomes: string[] = [];
  const { origin } = await aServer((_request, response) =>
    pipeline(Readable.from(chunks), response.writeHead(status, headers), (error) =>
      outcomes.push(error ? 'cut off' : 'read'),
    ),
  );
  return { transport: transportTo(origin), outcomes };
}

it.each<[number, OutgoingHttpHeaders, string]>([
  [200, {}, 'the reply is larger than 4194304 bytes'],
  [400, {}, 'answered 400 Bad Request'],
  [503, {}, 'answered 503 Service Unavailable'],
  [302, { location: '/again' }, 'more than 10 redirects'],
])('stops reading a %d that goes on and on', async (status, headers, message) => {
  const { transport, outcomes } = await answering(status, headers, times(32, SPACES));
  await expect(transport.send(SHORT, () => {})).rejects.toThrow(message);
  await eventually(() => expect(outcomes[0]).toBe('cut off'));
});

it('counts what a reply inflates to', async () => {
  const { transport } = await answering(200, GZIP, times(5, gzipSync(SPACES)));
  await expect(transport.send(SHORT, () => {})).rejects.toThrow('the reply is larger than 4194304 bytes');
});

it.each(['plain', 'compressed'])(
  'takes a %s listing that is larger than a short answer may be',
  async (form) => {
    const { open, close } = ENCODERS.json.full.listingFrame({ version: 1, hash: '' }, true);
    const body = Buffer.concat([Buffer.from(open + close), ...times(5, SPACES)]);
    const { transport } = await answering(200, form === 'plain' ? {} : GZIP, [
      form === 'plain' ? body : gzipSync(body),
    ]);
    const api = new EurekaApi(transport);
    for (const listing of [await api.fetchAll([]), await api.fetchDelta([]), await api.fetchVip('a')])
      expect(listing?.instances).toEqual([]);
  },
);

it('a node copies more from its peer than a short answer may be', async () => {
  const first = await aRegistry();
  const metadata = { text: 'x'.repeat(60_000) };
  for (let index = 0; index < 80; index++) await first.wire.register(aRecord('a', `${index}`, { metadata }));
  const second = await aRegistry({ 'eureka.client.service-url.defaultZone': [first.url] });
  await eventually(async () => expect(await second.wire.instances()).toHaveLength(80));
});
