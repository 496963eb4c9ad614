import { describe, expect, it } from '@jest/globals';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { expectHolders, metricAt } from '../support/holds.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

describe('the change stream', () => {
  it('gives a snapshot, then the changes to the services named, each once, and ends with the server', async () => {
    const { url, wire, close } = await aRegistry();
    await wire.register(aRecord('billing', 'b1', { vipAddress: 'pay' }));
    const stream = await watchStream(url, 'service=Billing&service=pay&service=nobody&catalog=true');
    await wire.register(aRecord('other', 'o1'));
    await wire.send('PUT', 'apps/billing/b1');
    await wire.send('PUT', 'apps/billing/b1/status?value=DOWN');
    await wire.send('DELETE', 'apps/billing/b1');
    await close();
    await stream.ended;

    expect(stream.response.complete).toBe(true);
    expect(stream.story).toEqual([
      'snapshot billing [b1]',
      'snapshot pay [b1]',
      'snapshot nobody []',
      'catalog [billing]',
      'ready',
      'other up: true',
      'MODIFIED b1',
      'billing up: false',
      'DELETED b1',
    ]);
  });

  it("resumes from an id of its own, with a snapshot only for what is new, and starts afresh from another node's", async () => {
    const [{ url, wire }, other] = [await aRegistry(), await aRegistry()];
    const first = await watchStream(url, 'service=billing');
    await first.reached('ready');
    const headers = { 'last-event-id': first.lastEventId };
    await wire.register(aRecord('billing', 'b1'));
    await wire.register(aRecord('orders', 'o1'));

    const opening = async (at: string, query: string, given = headers) =>
      (await watchStream(at, query, given)).reached('ready');
    expect(await opening(url, 'service=billing&snapshot=orders')).toEqual([
      'ADDED b1',
      'snapshot orders [o1]',
      'ready',
    ]);
    expect(await opening(other.url, 'service=billing')).toEqual(['snapshot billing []', 'ready']);
    expect(await opening(url, 'service=billing', { 'last-event-id': 'nonsense' })).toEqual([
      'snapshot billing [b1]',
      'ready',
    ]);
  });

  it.each([
    ['holder=h&confirmed=true', { via: 'a proxy' }, 1],
    ['holder=h', { via: 'a proxy' }, 0],
    ['holder=h', {}, 1],
    ['tentativeHolder=h', {}, 0],
  ])('with %s and %j begins with %i holders', async (query, headers, count) => {
    const { url, wire } = await aRegistry();
    const all = { connection: 'keep-alive', te: 'trailers', ...headers };
    await (await watchStream(url, `app=billing&instance=b1&${query}`, all)).reached('held');
    expect(await metricAt(wire, 'rookery_holders')).toBe(count);
  });

  it('shows that it is alive', async () => {
    const { url } = await aRegistry({ 'rookery.watch.keep-alive-ms': 20 });
    const stream = await watchStream(url, '');
    await eventually(() => expect(stream.pings).toBeGreaterThan(1));
    expect(stream.story).toEqual(['ready']);
  });

  it("cuts off those who stop reading past the node's budget, and takes that for no holder's crash", async () => {
    const { url, wire } = await aRegistry({
      'rookery.limits.watcher-buffer-bytes': 1_000_000_000,
      'rookery.limits.total-watcher-buffer-bytes': 500_000,
    });
    for (const id of ['b1', 'b2']) await wire.register(aRecord('billing', id));
    const direct = { connection: 'keep-alive', te: 'trailers' };
    const stalled = await watchStream(url, 'service=big&app=billing&instance=b1&holder=h', direct);
    await stalled.reached('held');
    stalled.response.pause();
    const reading = await watchStream(url, 'service=big');
    const metadata = { text: 'x'.repeat(60_000) };
    for (let index = 0; index < 200; index++) await wire.register(aRecord('big', `${index}`, { metadata }));

    await reading.reached('ADDED 199');
    expect(await metricAt(wire, 'rookery_watchers')).toBe(1);
    expect(await metricAt(wire, 'rookery_watcher_buffer_bytes')).toBe(0);
    await expectHolders([wire], 0);
    expect((await wire.send('GET', '/metrics')).text).not.toMatch(
      /^rookery_lost_connections_total\S* [1-9]/m,
    );
  });

  it('cuts off a watcher that stops reading, delays no other, and still serves a snapshot larger than the buffer', async () => {
    const { url, wire } = await aRegistry({ 'rookery.limits.watcher-buffer-bytes': 500_000 });
    const [stalled, reading] = [await watchStream(url, 'service=big'), await watchStream(url, 'service=big')];
    stalled.response.pause();
    const metadata = Object.fromEntries(
      Array.from({ length: 10 }, (_, key) => [`k${key}`, 'x'.repeat(4000)]),
    );
    for (let index = 0; index < 400; index++) await wire.register(aRecord('big', `${index}`, { metadata }));

    expect(await reading.reached('ADDED 399')).toHaveLength(402);
    stalled.response.resume();
    await stalled.ended;
    expect(stalled.story).not.toContain('ADDED 399');
    expect((await (await watchStream(url, 'service=big')).reached('ready'))[0]).toMatch(/,399\]$/);
  });
});
