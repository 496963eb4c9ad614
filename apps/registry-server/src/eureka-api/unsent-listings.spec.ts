import { once } from 'node:events';
import { createServer, get, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { expect, it } from '@jest/globals';
import { NEVER } from 'rxjs';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { CacheBudget } from './cache/cache-budget.js';
import { UnsentListings } from './unsent-listings.js';

const LISTING_BYTES = 25 * 2 ** 20;

it('cuts off the oldest readers once the versions that they have not read pass the budget', async () => {
  const unsent = new UnsentListings(new CacheBudget(NEVER));
  const responses: ServerResponse[] = [];
  let listing = Buffer.alloc(LISTING_BYTES);
  const server = createServer((_request, response) => {
    responses.push(response.end(listing));
    unsent.track(response, { chunks: [listing], length: listing.length });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close().closeAllConnections());
  const stall = async () => {
    const { port } = server.address() as AddressInfo;
    const [reply] = (await once(get({ host: '127.0.0.1', port, agent: false }), 'response')) as [
      IncomingMessage,
    ];
    reply.on('error', () => {});
    return responses.map(({ destroyed }) => destroyed);
  };

  await stall();
  await stall();
  listing = Buffer.alloc(LISTING_BYTES);
  expect(await stall()).toEqual([false, false, false]);
  listing = Buffer.alloc(LISTING_BYTES);
  expect(await stall()).toEqual([true, true, false, false]);
});
