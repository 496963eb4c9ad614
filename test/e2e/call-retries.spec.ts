import type { RequestListener } from 'node:http';
import { text } from 'node:stream/consumers';
import { describe, expect, it, jest } from '@jest/globals';
import { FixedDiscoveryClient } from '../../libs/discovery/src/testing/index.js';
import {
  aCallerOf,
  answering,
  type Asked,
  aStream,
  CLIENTS,
  dropping,
  echo,
  hanging,
  REFUSING,
} from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { freePort } from '../support/processes.js';

describe.each(CLIENTS)('a retry by %s', (client) => {
  it.each<[string, () => Asked, string]>([
    ['a POST', () => ({ method: 'POST', body: 'ab' }), 'ab'],
    ['a POST of a stream', () => ({ method: 'POST', body: aStream() }), 'ab'.repeat(20)],
  ])('follows %s that never reached an instance', async (_name, asked, body) => {
    const { [client]: call } = await aCallerOf([REFUSING, REFUSING, echo]);
    expect(JSON.parse((await call('http://billing', asked())).text)).toMatchObject({ body });
  });

  it.each<[string, RequestListener, () => Asked, number]>([
    ['a dropped GET', dropping, () => ({}), 1],
    ['a dropped PUT', dropping, () => ({ method: 'put', body: 'ab' }), 1],
    ['a GET that got 503', answering(503), () => ({}), 1],
    ['a GET that got 500', answering(500), () => ({}), 0],
    ['a dropped POST', dropping, () => ({ method: 'POST' }), 0],
    ['a POST that got 503', answering(503), () => ({ method: 'POST' }), 0],
    ['a dropped PUT of a stream', dropping, () => ({ method: 'PUT', body: aStream() }), 0],
  ])('of %s happens only if it is safe', async (_name, fault, asked, retries) => {
    const { [client]: call, hits } = await aCallerOf([fault, echo]);
    await call('http://billing', asked()).catch(() => {});
    expect(hits).toEqual([1, retries]);
  });

  it.each(['GET', 'POST'])(
    'does not follow a %s that was redirected to where nothing listens',
    async (method) => {
      const moved = answering(303, { location: `http://127.0.0.1:${await freePort()}` });
      const { [client]: call, hits } = await aCallerOf([moved, echo]);
      await expect(call('http://billing', { method })).rejects.toMatchObject({
        cause: { code: 'ECONNREFUSED' },
      });
      expect(hits).toEqual([1, 0]);
    },
  );

  it.each([[[1]], [[1, 1]]])('never goes to an instance that has answered: %j', async (expected) => {
    const { [client]: call, hits } = await aCallerOf(
      expected.map(() => answering(503, { 'retry-after': '5' })),
    );
    expect((await call('http://billing')).status).toBe(503);
    expect(hits).toEqual(expected);
  });

  it('goes to a lone instance again if its connection broke', async () => {
    const { [client]: call, hits } = await aCallerOf([
      (request, response) => (hits[0] === 1 ? dropping : echo)(request, response),
    ]);
    expect((await call('http://billing')).status).toBe(200);
  });

  it('gives way to the last answer if the service has emptied meanwhile', async () => {
    const { [client]: call, app } = await aCallerOf([
      (_, response) => {
        app.get(FixedDiscoveryClient).setInstances('billing', []);
        response.writeHead(503).end('later');
      },
      echo,
    ]);
    expect(await call('http://billing')).toEqual({ status: 503, text: 'later' });
  });

  it('closes the connection of the answer that it replaces', async () => {
    let isClosed = false;
    const endless: RequestListener = (_, response) =>
      response
        .on('close', () => (isClosed = true))
        .writeHead(503)
        .write('…');
    const { [client]: call } = await aCallerOf([endless, echo]);
    expect((await call('http://billing')).status).toBe(200);
    await eventually(() => expect(isClosed).toBe(true));
  });

  it('does not follow a call that the closing of the app has ended, and no call begins after that', async () => {
    const { [client]: call, app, hits } = await aCallerOf([hanging, echo]);
    const running = call('http://billing').catch(() => 'ended');
    await eventually(() => expect(hits[0]).toBe(1));
    await app.close();
    expect(await running).toBe('ended');
    await expect(call('http://billing')).rejects.toThrow('The app has closed');
    expect(hits).toEqual([1, 0]);
  });

  it('comes out of a budget, so that a failing service gets a fifth more calls and not three times as many', async () => {
    const { [client]: call, hits } = await aCallerOf([503, 503, 503].map((status) => answering(status)));
    const hitsFor = async (calls: number) => {
      hits.fill(0);
      for (let made = 0; made < calls; made++) expect((await call('http://billing')).status).toBe(503);
      return hits.reduce((sum, count) => sum + count);
    };
    expect(await hitsFor(10)).toBe(30);
    await hitsFor(50);
    expect(Math.abs((await hitsFor(100)) - 120)).toBeLessThanOrEqual(1);
  });

  it("keeps to the service's own number", async () => {
    const http = { retries: 0, services: { Billing: { retries: 1 } } };
    const { [client]: call, hits } = await aCallerOf([dropping, dropping, echo], { http });
    await expect(call('http://billing')).rejects.toThrow(/fetch failed|socket hang up/);
    expect(hits).toEqual([1, 1, 0]);
  });
});

describe.each(CLIENTS)('an instance that %s calls', (client) => {
  const balancing = { setAsideAfterFailures: 1 };
  const cut: RequestListener = (_, response) =>
    response.writeHead(200, { 'content-length': 9 }).write('half', () => response.destroy());

  it.each<[string, RequestListener, () => Asked]>([
    ["outlasts the caller's own timeout", hanging, () => ({ signal: AbortSignal.timeout(200) })],
    ['outlasts the timeout', hanging, () => ({ method: 'POST', timeoutMs: 200 })],
    ['breaks off its body', cut, () => ({})],
  ])('is set aside if it %s', async (_name, fault, asked) => {
    const { [client]: call, hits } = await aCallerOf([fault, echo], { balancing });
    await expect(call('http://billing', asked())).rejects.toThrow(/./);
    await eventually(async () =>
      expect((await call('http://billing', { method: 'POST', timeoutMs: 2000 })).status).toBe(200),
    );
    expect(hits[0]).toBe(1);
  });

  it('is not set aside for failures that other answers come between', async () => {
    const { [client]: call, hits } = await aCallerOf(
      [(_, response) => response.writeHead(hits[0]! % 2 ? 503 : 404).end(), echo],
      { balancing: { setAsideAfterFailures: 2 } },
    );
    for (let made = 0; made < 6; made++) await call('http://billing', { method: 'POST' });
    expect(hits).toEqual([6, 0]);
  });

  it('draws few calls if it begins its answers at once and never ends them', async () => {
    let giveUp = new AbortController();
    const stalling: RequestListener = (_, response) =>
      response.write('…', () => setTimeout(() => giveUp.abort(), 5));
    const clock = new ManualClock();
    const unhurried: RequestListener = (_, response) => (clock.jump(30), response.end());
    const { [client]: call, hits } = await aCallerOf([stalling, unhurried], {
      clock,
      balancing: { strategy: 'least-loaded' },
    });
    for (let made = 0; made < 60; made++) {
      giveUp = new AbortController();
      await call('http://billing', { signal: giveUp.signal }).catch(() => {});
    }
    expect(hits[0]).toBeLessThan(30);
  });

  it.each<[string, () => Asked]>([
    ['is invalid', () => ({ method: 'NO METHOD' })],
    ['is called off', () => ({ signal: AbortSignal.abort() })],
    [
      'has a body that fails',
      () => ({ method: 'PUT', body: aStream().map(() => Promise.reject(new Error('Failed'))) }),
    ],
    [
      'has a body that stalls',
      () => ({ method: 'PUT', body: aStream().map(() => new Promise(() => {})), timeoutMs: 300 }),
    ],
  ])('is not set aside for a call that %s', async (_name, asked) => {
    const { [client]: call, hits } = await aCallerOf([echo, echo], { balancing });
    await expect(call('http://billing', asked())).rejects.toThrow(/./);
    await call('http://billing');
    expect(hits[1]).toBe(0);
  });
});

it('a stream that something has read ahead of a refused connection is not sent on in part', async () => {
  const { fetch, hits } = await aCallerOf([REFUSING, echo]);
  const original = globalThis.fetch;
  const spy = jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation(async (url, init) =>
      original(url, { ...init, body: await text(init!.body as never) }),
    );
  onCleanup(() => spy.mockRestore());
  const init = { method: 'POST', body: aStream(), duplex: 'half' } as const;
  await expect(fetch('http://billing', init)).rejects.toThrow('fetch failed');
  expect(hits).toEqual([0, 0]);
});
