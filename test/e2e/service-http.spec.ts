import type { RequestListener } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { HttpModule, HttpService } from '@nestjs/axios';
import {
  axiosByServiceName,
  DiscoveryModule,
  type DiscoveryOptions,
  NoInstanceError,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { DiscoveryTestingModule } from '../../libs/discovery/src/testing/index.js';
import { moduleOf, startApp } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';

const echo: RequestListener = async (request, response) =>
  response.end(
    JSON.stringify({
      method: request.method,
      url: request.url,
      note: request.headers.note,
      body: await text(request),
    }),
  );
const dropping: RequestListener = (request) => void request.socket.destroy();
const answering =
  (status: number, headers = {}): RequestListener =>
  (_, response) =>
    void response.writeHead(status, headers).end();
const hanging: RequestListener = () => {};
const REFUSING = undefined;

/** The instances are tried in the order given. `hits` counts the requests that each got. */
async function aCallerOf(listeners: (RequestListener | typeof REFUSING)[], options: DiscoveryOptions = {}) {
  const hits = listeners.map(() => 0);
  let connections = 0;
  const billing = await Promise.all(
    listeners.map(async (listener, index) => {
      if (!listener) return { instanceId: `${index}`, uri: `http://127.0.0.1:${await freePort()}` };
      const { server, origin } = await aServer((request, response) => {
        hits[index]! += 1;
        listener(request, response);
      });
      server.on('connection', () => connections++);
      return { instanceId: `${index}`, uri: origin, metadata: { index: `${index}` } };
    }),
  );
  const imports = [
    DiscoveryModule.forRoot({ balancing: { strategy: (candidates) => candidates[0] }, ...options }),
    DiscoveryTestingModule.forRoot({ billing }),
    HttpModule.registerAsync(axiosByServiceName({ headers: { note: 'axios' } })),
  ];
  const { app } = await startApp(moduleOf({ imports }));
  return {
    fetch: app.get(ServiceHttp).fetch,
    axios: app.get(HttpService).axiosRef,
    hits,
    connections: () => connections,
  };
}

const stream = () =>
  ({
    body: Readable.from(Array.from({ length: 20 }, () => Buffer.from('ab'))),
    duplex: 'half',
  }) as unknown as RequestInit;

describe('a call by name', () => {
  it('takes and returns what fetch does, over pooled connections', async () => {
    const { fetch, connections } = await aCallerOf([echo]);
    const init = { method: 'POST', headers: { note: 'n' }, body: 'é' };
    const url = 'http://Billing//invoices/7?a=b%20c';
    for (let round = 0; round < 4; round++) {
      for (const send of [
        () => fetch(url, init),
        () => fetch(new URL(url), init),
        () => fetch(new Request(url, init)),
        () => fetch(url, new Request(url, init)),
      ]) {
        const response = await send();
        expect(response).toBeInstanceOf(Response);
        expect(await response.json()).toEqual({
          method: 'POST',
          url: '//invoices/7?a=b%20c',
          note: 'n',
          body: 'é',
        });
      }
    }
    expect(connections()).toBeLessThanOrEqual(2);
  });

  it('goes to the instance with the metadata asked for', async () => {
    const { fetch, hits } = await aCallerOf([echo, echo]);
    await fetch('http://billing', { metadata: { index: '1' } });
    expect(hits).toEqual([0, 1]);
  });

  it('names a service that has no instance, even one that DNS would know', async () => {
    const { fetch } = await aCallerOf([]);
    await expect(fetch('http://localhost/')).rejects.toEqual(new NoInstanceError('localhost'));
    await expect(fetch('http://billing/')).rejects.toMatchObject({
      name: 'NoInstanceError',
      serviceId: 'billing',
    });
  });

  it('ends at its timeout or when its caller gives up, and is not then retried', async () => {
    const { fetch, hits } = await aCallerOf([hanging, echo], { http: { timeoutMs: 100 } });
    await expect(fetch('http://billing')).rejects.toMatchObject({
      name: 'TimeoutError',
      message: expect.stringContaining('"billing"'),
    });
    await expect(
      fetch('http://billing', { timeoutMs: 3_600_000, signal: AbortSignal.timeout(50) }),
    ).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect(fetch('http://billing', { signal: AbortSignal.abort() })).rejects.toMatchObject({
      name: 'AbortError',
    });
    expect(hits[1]).toBe(0);
  });

  it('refuses a stream that has been read, and gives up on a Request whose body stalls', async () => {
    const { fetch } = await aCallerOf([echo]);
    const init = { method: 'PUT', ...stream() };
    await fetch('http://billing', init);
    await expect(fetch('http://billing', init)).rejects.toThrow('already been read');
    const stalled = new Request('http://billing', {
      method: 'PUT',
      body: new ReadableStream(),
      duplex: 'half',
    });
    await expect(fetch(stalled, { timeoutMs: 50 })).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  it('follows a redirect that names the service, and does not repeat one that it may not follow', async () => {
    const moved = answering(302, { location: 'http://billing/new' });
    const { fetch, hits } = await aCallerOf([
      (request, response) => (request.url === '/new' ? echo : moved)(request, response),
    ]);
    expect(await (await fetch('http://billing/old')).json()).toMatchObject({ url: '/new' });
    await expect(fetch('http://billing/old', { redirect: 'error' })).rejects.toThrow('fetch failed');
    expect(hits).toEqual([3]);
  });

  it("sets aside an instance that outlasts its callers' own timeouts", async () => {
    const { fetch, axios } = await aCallerOf([hanging, echo], {
      balancing: { strategy: ([first]) => first, setAsideAfterFailures: 2 },
    });
    await expect(fetch('http://billing', { signal: AbortSignal.timeout(200) })).rejects.toThrow(/timeout/);
    await expect(axios.get('http://billing', { timeout: 200 })).rejects.toThrow(/timeout/);
    expect((await fetch('http://billing')).status).toBe(200);
  });

  it('that is invalid counts against no instance', async () => {
    const { fetch, hits } = await aCallerOf([echo, echo]);
    for (let call = 0; call < 5; call++)
      await expect(fetch('http://billing', { method: 'CONNECT' })).rejects.toThrow(/unsupported/);
    await fetch('http://billing');
    expect(hits).toEqual([1, 0]);
  });
});

describe('a retry', () => {
  it.each<[string, () => RequestInit, string]>([
    ['a POST', () => ({ method: 'POST', body: 'ab' }), 'ab'],
    ['a POST of a stream', () => ({ method: 'POST', ...stream() }), 'ab'.repeat(20)],
  ])('follows %s that never reached an instance', async (_name, init, body) => {
    const { fetch } = await aCallerOf([REFUSING, REFUSING, echo]);
    expect(await (await fetch('http://billing', init())).json()).toMatchObject({ body });
  });

  it.each<[string, RequestListener, () => RequestInit, number]>([
    ['a dropped GET', dropping, () => ({}), 1],
    ['a dropped PUT', dropping, () => ({ method: 'put', body: 'ab' }), 1],
    ['a GET that got 503', answering(503), () => ({}), 1],
    ['a GET that got 500', answering(500), () => ({}), 0],
    ['a dropped POST', dropping, () => ({ method: 'POST' }), 0],
    ['a POST that got 503', answering(503), () => ({ method: 'POST' }), 0],
    ['a dropped PUT of a stream', dropping, () => ({ method: 'PUT', ...stream() }), 0],
  ])('of %s happens only if it is safe', async (_name, fault, init, retries) => {
    const { fetch, hits } = await aCallerOf([fault, echo]);
    await fetch('http://billing', init()).catch(() => {});
    expect(hits).toEqual([1, retries]);
  });

  it('does not follow a POST that was handled and redirected to where nothing listens', async () => {
    const { fetch, hits } = await aCallerOf([
      answering(303, { location: `http://127.0.0.1:${await freePort()}` }),
      echo,
    ]);
    await expect(fetch('http://billing', { method: 'POST' })).rejects.toThrow('fetch failed');
    expect(hits).toEqual([1, 0]);
  });

  it('comes out of a budget, so that a failing service gets a fifth more calls and not three times as many', async () => {
    const { fetch, hits } = await aCallerOf([answering(503)]);
    const hitsFor = async (calls: number) => {
      hits[0] = 0;
      for (let call = 0; call < calls; call++) expect((await fetch('http://billing')).status).toBe(503);
      return hits[0];
    };
    expect(await hitsFor(10)).toBe(30);
    await hitsFor(50);
    expect(Math.abs((await hitsFor(100)) - 120)).toBeLessThanOrEqual(1);
  });
});

describe('@nestjs/axios', () => {
  it('sends a form as multipart', async () => {
    const { axios } = await aCallerOf([(request, response) => response.end(request.headers['content-type'])]);
    expect((await axios.post('http://billing', new FormData())).data).toMatch(
      /^multipart\/form-data; boundary=/,
    );
  });

  it('calls by name, with the same retries and the same error', async () => {
    const { axios } = await aCallerOf([REFUSING, echo]);
    const { data } = await axios.post('http://billing/invoices', { a: 1 }, { params: { b: 2 } });
    expect(data).toEqual({ method: 'POST', url: '/invoices?b=2', note: 'axios', body: '{"a":1}' });
    await expect(axios.get('http://localhost/')).rejects.toMatchObject({
      cause: { name: 'NoInstanceError' },
    });
  });
});
