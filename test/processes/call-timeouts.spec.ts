import { once } from 'node:events';
import type { RequestListener } from 'node:http';
import { createServer } from 'node:net';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { aCallerOf, anAppCalling, CLIENTS, echo, hanging } from '../support/callers.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startProgram } from '../support/processes.js';
import { aServer, aSecureServer } from '../support/proxy.js';

const MEGABYTE = 2 ** 20;

/** The delays in this file are the peer's behaviour, which the limits are held against. */
const slow =
  (ms: number): RequestListener =>
  (request, response) =>
    void delay(ms).then(() => echo(request, response));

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
    const { [client]: call } = await aCallerOf([slow(150)], { http: { timeoutMs: 20 } });
    expect((await call('http://billing', { timeoutMs })).status).toBe(200);
  });

  it.each([0, Infinity])('are lifted for one service by %d', async (timeoutMs) => {
    const { origin } = await aServer(slow(150));
    const http = { timeoutMs: 20, services: { reports: { timeoutMs, connectTimeoutMs: timeoutMs } } };
    const { [client]: call } = await anAppCalling({ billing: [origin], reports: [origin] }, { http });
    expect((await call('http://reports')).status).toBe(200);
    await expect(call('http://billing')).rejects.toMatchObject(timedOut[client]);
  });

  it('count from the last progress of a stream that is uploaded', async () => {
    const { [client]: call } = await aCallerOf([echo], { http: { timeoutMs: 1000 } });
    const body = Readable.from(Array.from({ length: 25 }, () => 'a')).map((piece) =>
      delay(100, Buffer.from(piece)),
    );
    expect(JSON.parse((await call('http://billing', { method: 'POST', body })).text).body).toHaveLength(25);
  });

  it.each(['http', 'https'])(
    'count from the last progress of a Buffer that is read slowly over %s',
    async (scheme) => {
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
      const { [client]: call } = await anAppCalling({ billing: [origin] }, { http });
      expect((await call('http://billing', { method: 'POST', body: Buffer.alloc(64 * MEGABYTE) })).text).toBe(
        '64',
      );
    },
  );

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
    const options = { http: { timeoutMs: 3000 }, balancing: { setAsideAfterFailures: 1 } };
    const { [client]: call } = await anAppCalling({ billing }, options);
    expect((await call('http://billing', { method: 'POST', timeoutMs: 0 })).text).toBe('frozen');

    frozen.child.kill('SIGSTOP');
    expect((await call('http://billing')).text).toBe('other');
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
    const { [client]: call, hits } = await aCallerOf([
      slow(500),
      (_, response) => response.writeHead(503).end(),
    ]);
    expect((await call('http://billing', { attemptTimeoutMs: 20 })).status).toBe(200);
    expect(hits).toEqual([1, 1]);
  });

  it.each([
    ['is a write', 'PUT', 20],
    ['has no limit', 'GET', 0],
  ])('gets no rival if it %s', async (_name, method, attemptTimeoutMs) => {
    const { [client]: call, hits } = await aCallerOf([hanging, echo], {
      http: { timeoutMs: 400, attemptTimeoutMs },
    });
    await expect(call('http://billing', { method })).rejects.toMatchObject(timedOut[client]);
    expect(hits[1]).toBe(0);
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
