import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Caller } from '../../libs/discovery/src/calls/caller.js';
import { aCallerOf, anAppCalling, CLIENTS, echo, hanging } from '../support/callers.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { startProgram } from '../support/processes.js';
import { aServer, aSecureServer } from '../support/proxy.js';

const MEGABYTE = 2 ** 20;

/** An instance that answers after a minute on the caller's clock. */
const slowOn =
  (clock: ManualClock): RequestListener =>
  (request, response) =>
    void clock.advance(60_000).then(() => echo(request, response));

const timedOut = { ServiceHttp: { name: 'TimeoutError' }, HttpService: { code: 'ECONNABORTED' } };

describe.each(CLIENTS)('the time limits of %s', (client) => {
  it('end a call that gets no answer, and name the service', async () => {
    const { [client]: call, connections } = await aCallerOf([hanging], { http: { timeoutMs: 300 } });
    const error = await call('http://billing').catch((thrown) => thrown);
    expect(error).toMatchObject(timedOut[client]);
    expect((error.cause ?? error).message).toBe('The service "billing" did not answer within 300 ms');
    await eventually(() => expect(connections.closed).toBe(1));
  });

  it.each([0, Infinity, 2 ** 31, 120_000])('are lifted for one call by %d', async (timeoutMs) => {
    const clock = new ManualClock();
    const { [client]: call } = await aCallerOf([slowOn(clock)], { clock, http: { timeoutMs: 20 } });
    expect((await call('http://billing', { timeoutMs })).status).toBe(200);
  });

  it.each([0, Infinity])('are lifted for one service by %d', async (timeoutMs) => {
    const clock = new ManualClock();
    const { origin } = await aServer(slowOn(clock));
    const http = { timeoutMs: 20, services: { reports: { timeoutMs, connectTimeoutMs: timeoutMs } } };
    const { [client]: call } = await anAppCalling({ billing: [origin], reports: [origin] }, { clock, http });
    expect((await call('http://reports')).status).toBe(200);
    await expect(call('http://billing')).rejects.toMatchObject(timedOut[client]);
  });

  it('end an upload that the instance does not read', async () => {
    const { [client]: call } = await aCallerOf([hanging], { http: { timeoutMs: 300 } });
    const sent = call('http://billing', { method: 'POST', body: Buffer.alloc(64 * MEGABYTE) });
    await expect(sent).rejects.toMatchObject(timedOut[client]);
  });

  it('end a body that falls silent', async () => {
    const { [client]: call } = await aCallerOf([(_, response) => response.write('half')], {
      http: { timeoutMs: 500 },
    });
    await expect(call('http://billing')).rejects.toThrow(/terminated|aborted/);
  });

  it('pass over an instance that does not finish connecting, even for a POST', async () => {
    const mute = createServer((socket) => onCleanup(() => socket.destroy())).listen(0, '127.0.0.1');
    await once(mute, 'listening');
    onCleanup(() => void mute.close());
    const { port } = mute.address() as { port: number };
    const billing = [`https://127.0.0.1:${port}`, (await aServer(echo)).origin];
    const { [client]: call } = await anAppCalling({ billing }, { http: { connectTimeoutMs: 300 } });
    expect((await call('http://billing', { method: 'POST', body: 'ab' })).status).toBe(200);
  });
});

describe.each(CLIENTS)('an attempt by %s that is overdue', (client) => {
  it('is overtaken by another instance if its own is frozen, which is then set aside', async () => {
    const serve = `require('http').createServer((_, r) => r.end('frozen')).listen(0, '127.0.0.1', function () {
      console.log('port ' + this.address().port) })`;
    const frozen = startProgram(process.execPath, ['-e', serve]);
    const [, port] = await frozen.printed(/port (\d+)\n/);
    const billing = [
      `http://127.0.0.1:${port}`,
      (await aServer((_, response) => response.end('other'))).origin,
    ];
    const clock = new ManualClock();
    const options = { clock, http: { timeoutMs: 3000 }, balancing: { setAsideAfterFailures: 1 } };
    const { [client]: call } = await anAppCalling({ billing }, options);
    expect((await call('http://billing', { method: 'POST', timeoutMs: 0 })).text).toBe('frozen');

    frozen.child.kill('SIGSTOP');
    const overtaken = call('http://billing');
    await eventually(() => expect(clock.pending).toContainEqual({ inMs: 1000, ref: true }));
    await clock.advance(1000);
    expect((await overtaken).text).toBe('other');
    expect((await call('http://billing', { method: 'POST' })).text).toBe('other');
  });

  it('still wins if every instance is slow, and its rivals are closed', async () => {
    const {
      [client]: call,
      hits,
      connections,
    } = await aCallerOf([
      (request, response) =>
        void eventually(() => expect(hits).toEqual([1, 1, 1, 0])).then(() => echo(request, response)),
      hanging,
      hanging,
      echo,
    ]);
    expect((await call('http://billing', { attemptTimeoutMs: 20 })).status).toBe(200);
    await eventually(() => expect(connections.closed).toBe(2));
  });

  it('outlives a rival that fails', async () => {
    let hasFailed = false;
    const {
      [client]: call,
      hits,
      app,
    } = await aCallerOf([
      (request, response) =>
        void eventually(() => expect(hasFailed).toBe(true)).then(() => echo(request, response)),
      (_, response) => response.writeHead(503).end(),
    ]);
    app.get(Caller).outcomes.subscribe(({ ending }) => (hasFailed ||= ending === 'unavailable'));
    expect((await call('http://billing', { attemptTimeoutMs: 20 })).status).toBe(200);
    expect(hits).toEqual([1, 1]);
  });

  it.each([
    ['is a write', 'PUT', 20],
    ['has no limit', 'GET', 0],
  ])('gets no rival if it %s', async (_name, method, attemptTimeoutMs) => {
    const clock = new ManualClock();
    const { [client]: call, hits } = await aCallerOf([slowOn(clock), echo], {
      clock,
      http: { timeoutMs: 400, attemptTimeoutMs },
    });
    await expect(call('http://billing', { method })).rejects.toMatchObject(timedOut[client]);
    expect(hits[1]).toBe(0);
  });
});

/** These delays are the peer's behaviour on a real socket, so the cases wait side by side. */
describe('the time limits count from the last progress', () => {
  it('of a stream that is uploaded', async () => {
    const caller = await aCallerOf([echo], { http: { timeoutMs: 1000 } });
    const upload = async (client: (typeof CLIENTS)[number]) => {
      const body = Readable.from(Array.from({ length: 25 }, () => 'a')).map((piece) =>
        delay(100, Buffer.from(piece)),
      );
      return JSON.parse((await caller[client]('http://billing', { method: 'POST', body })).text).body.length;
    };
    expect(await Promise.all(CLIENTS.map(upload))).toEqual([25, 25]);
  });

  it.each(['http', 'https'])('of a Buffer that is read slowly over %s', async (scheme) => {
    const readSlowly: RequestListener = async (request, response) => {
      let length = 0;
      for await (const chunk of request) {
        const isAnotherMegabyte = (length % MEGABYTE) + chunk.length >= MEGABYTE;
        length += chunk.length;
        // What the kernel still holds at the end shows the sender no progress, so that is read quickly.
        if (isAnotherMegabyte && length < 50 * MEGABYTE) await delay(80);
      }
      response.end(`${length / MEGABYTE}`);
    };
    const certificate = await aCertificate();

    const { origin } = await (scheme === 'http'
      ? aServer(readSlowly)
      : aSecureServer(readSlowly, certificate));
    const http = { timeoutMs: 3000, tls: { ca: certificate.cert } };
    const caller = await anAppCalling({ billing: [origin] }, { http });
    const asked = { method: 'POST', body: Buffer.alloc(64 * MEGABYTE) };
    const uploads = CLIENTS.map((client) => caller[client]('http://billing', asked));
    expect((await Promise.all(uploads)).map(({ text }) => text)).toEqual(['64', '64']);
  });
});

it('a body that waits for its reader is not silent', async () => {
  const large: RequestListener = (_, response) => response.end(Buffer.alloc(32 * MEGABYTE));
  const { fetch, axios } = await aCallerOf([large], { http: { timeoutMs: 700 } });
  // The platform cancels the unread body of a response that has been collected, so this one is kept.
  const response = await fetch('http://billing');
  const { data } = await axios('http://billing', { responseType: 'stream' });
  await delay(2000);
  for (const body of [response.body, data]) expect((await buffer(body)).length).toBe(32 * MEGABYTE);
});

it('a time limit that is no number is refused, and one that has passed is up at once', async () => {
  const { fetch } = await aCallerOf([hanging]);
  await expect(fetch('http://billing', { timeoutMs: Number.NaN })).rejects.toThrow(
    'timeoutMs must be a number',
  );
  await expect(fetch('http://billing', { timeoutMs: -5 })).rejects.toMatchObject({ name: 'TimeoutError' });
});
