// What comes back through the gateway, and what happens when either end fails.
import { once } from 'node:events';
import { get, type IncomingMessage, request, type RequestListener, type ServerResponse } from 'node:http';
import { connect as connectHttp2, constants } from 'node:http2';
import { connect } from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { type CallHandler, RequestTimeoutException } from '@nestjs/common';
import { mergeWith, Subject } from 'rxjs';
import { DiscoveryEvents } from '../../libs/discovery/src/index.js';
import { answering, dropping, hanging, REFUSING } from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { aGateway, mirror, PLATFORMS } from '../support/gateway.js';

const PATH = '/api/billing/x';
const MEGABYTE = Buffer.alloc(2 ** 20, 'x');
/** Far more than the sockets between the two ends can hold. */
const FLOOD_MEGABYTES = 200;

/** A listener that hands its requests to the test. */
function held() {
  const requests: [IncomingMessage, ServerResponse][] = [];
  const listener: RequestListener = (...exchange) => void requests.push(exchange);
  return { listener, next: () => eventually(() => (expect(requests).not.toEqual([]), requests.shift()!)) };
}

function open(url: string, options: object = {}) {
  const sent = request(url, { agent: false, ...options }).on('error', () => {});
  onCleanup(() => sent.destroy());
  const response = new Promise<IncomingMessage>((resolve) => sent.on('response', resolve));
  if (!('method' in options)) sent.end();
  return { sent, response };
}

/** Writes until the stream has taken nothing for a number of turns, and gives the megabytes that it took. */
async function fill(stream: NodeJS.WritableStream) {
  let written = 0;
  const write = () => {
    if (written < FLOOD_MEGABYTES) stream.write(MEGABYTE, () => ((written += 1), write()));
    else stream.end();
  };
  write();
  let [last, unchanged] = [-1, 0];
  await eventually(() => {
    [last, unchanged] = [written, written === last ? unchanged + 1 : 0];
    expect(unchanged).toBeGreaterThan(10);
  });
  return written;
}

async function lengthOf(stream: AsyncIterable<Buffer>) {
  let length = 0;
  for await (const chunk of stream) length += chunk.length;
  return length / MEGABYTE.length;
}

describe.each(PLATFORMS)('on %s', (platform) => {
  it("an answer passes as it came, less the headers of one hop, beside those of the app's middleware", async () => {
    const body = gzipSync('invoice');
    const billing: RequestListener = (_, response) => {
      response.writeEarlyHints({ link: '</a>; rel=preload' });
      const headers = {
        'content-encoding': 'gzip',
        'set-cookie': ['a=1', 'b=2'],
        vary: 'Accept',
        connection: 'x-inner',
        'x-inner': 'a',
      };
      response.writeHead(418, 'Short and stout', headers).end(body);
    };
    const { origin } = await aGateway(platform, {
      billing: [billing],
      prepare: (app) => app.enableCors({ origin: true }),
    });
    const response = await open(origin + PATH, { headers: { origin: 'http://shop.test' } }).response;
    expect([response.statusCode, response.statusMessage, await buffer(response)]).toEqual([
      418,
      'Short and stout',
      body,
    ]);
    expect(response.headers).toMatchObject({
      'content-encoding': 'gzip',
      'set-cookie': ['a=1', 'b=2'],
      vary: 'Origin, Accept',
      'access-control-allow-origin': 'http://shop.test',
    });
    expect(response.headers['x-inner']).toBeUndefined();
  });

  it("a redirect is not followed, and one to the instance's own address leads back through the gateway", async () => {
    const billing: RequestListener = ({ headers }, response) => {
      const location = String(headers['to']).replace('SELF', headers.host!);
      response
        .writeHead(302, { location, 'content-location': location, refresh: `0; url=${location}` })
        .end();
    };
    const { wire } = await aGateway(platform, {
      billing: [billing],
      routes: [{ path: '/api/billing', service: 'billing', servicePath: '/v1' }],
      discovery: { http: { basePath: '/base' } },
    });
    const locations = {
      '/login': '/login',
      'https://sso.test/a': 'https://sso.test/a',
      'http://SELF/base/v1/a?b#c': '/api/billing/a?b#c',
      '//SELF/base/v1': '/api/billing',
      'https://SELF//outside.test': '/outside.test',
    };
    for (const [to, expected] of Object.entries(locations))
      expect((await wire.send('GET', PATH, { headers: { to } })).headers).toMatchObject({
        location: expected,
        'content-location': expected,
        refresh: `0; url=${expected}`,
      });
  });

  it('no instance gives 503, a broken one 502 and a silent one 504, with no address in the body', async () => {
    const answerWith = async (...billing: (RequestListener | undefined)[]) => {
      const { wire } = await aGateway(platform, {
        billing,
        discovery: { http: { timeoutMs: billing[0] === hanging ? 100 : 0 } },
      });
      const { status, text: body } = await wire.send('POST', PATH, { body: 'a' });
      return [status, JSON.parse(body).message];
    };
    expect(await answerWith()).toEqual([503, 'Service Unavailable']);
    expect(await answerWith(REFUSING)).toEqual([502, 'Bad Gateway']);
    expect(await answerWith(dropping)).toEqual([502, 'Bad Gateway']);
    expect(await answerWith(hanging)).toEqual([504, 'Gateway Timeout']);
  });

  it('tries another instance only where that is safe, and reports each call', async () => {
    const outcomeOf = async (first: RequestListener | undefined, method: string, body?: string) => {
      const { app, wire } = await aGateway(platform, { billing: [first, mirror] });
      const outcomes: string[] = [];
      app
        .get(DiscoveryEvents)
        .calls.subscribe(({ outcome, attempts }) => outcomes.push(`${outcome} in ${attempts}`));
      const { status, text: reply } = await wire.send(method, PATH, { body });
      expect(status !== 200 || JSON.parse(reply).body === (body ?? '')).toBe(true);
      return eventually(() => (expect(outcomes).toHaveLength(1), `${status} ${outcomes[0]}`));
    };
    expect(await outcomeOf(REFUSING, 'POST', 'whole')).toBe('200 succeeded in 2');
    expect(await outcomeOf(dropping, 'GET')).toBe('200 succeeded in 2');
    expect(await outcomeOf(answering(503), 'DELETE')).toBe('200 succeeded in 2');
    expect(await outcomeOf(dropping, 'POST')).toMatch(/^502 .* in 1/);
    expect(await outcomeOf(answering(503), 'PUT', 'gone')).toMatch(/^503 .* in 1/);
  });

  it('an upload goes no faster than the instance reads it', async () => {
    const billing = held();
    const { origin } = await aGateway(platform, { billing: [billing.listener] });
    const { sent } = open(origin + PATH, { method: 'POST', headers: { 'content-type': 'application/json' } });
    const filled = fill(sent);
    const [received] = await billing.next();
    expect(await filled).toBeLessThan(FLOOD_MEGABYTES / 2);
    expect(await lengthOf(received)).toBe(FLOOD_MEGABYTES);
  });

  it.each(['keep-alive', 'close'])(
    'a download goes no faster than the caller reads it, with %s',
    async (connection) => {
      const billing = held();
      const { origin } = await aGateway(platform, { billing: [billing.listener] });
      const { response } = open(origin + PATH);
      const [, answer] = await billing.next();
      answer.setHeader('connection', connection);
      if (connection === 'close') answer.removeHeader('transfer-encoding');
      expect(await fill(answer)).toBeLessThan(FLOOD_MEGABYTES / 2);
      expect(await lengthOf(await response)).toBe(FLOOD_MEGABYTES);
    },
  );

  it('an event stream begins at once, and outlasts the time limit in silence', async () => {
    const billing = held();
    const { origin, wire } = await aGateway(platform, {
      billing: [billing.listener],
      discovery: { http: { timeoutMs: 1500 } },
    });
    const { response } = open(origin + PATH);
    const [, stream] = await billing.next();
    stream.writeHead(200, { 'content-type': 'text/event-stream' }).flushHeaders();
    const events = await response;
    expect(await wire.statusOf('POST', PATH)).toBe(504);
    stream.end('data: late\n\n');
    expect(await text(events)).toBe('data: late\n\n');
  });

  it.each(['before the answer', 'during a good answer', 'during an error', 'during its upload'])(
    "a caller that leaves %s ends the instance's request, which is not held against it",
    async (moment) => {
      const billing = held();
      const { app, origin, logs } = await aGateway(platform, { billing: [billing.listener] });
      const outcomes: string[] = [];
      app.get(DiscoveryEvents).calls.subscribe(({ outcome }) => outcomes.push(outcome));
      const { sent, response } = open(origin + PATH, { method: 'POST' });
      sent[moment === 'during its upload' ? 'write' : 'end']('a');
      const [, answer] = await billing.next();
      if (/good|error/.test(moment)) {
        answer.writeHead(moment === 'during an error' ? 404 : 200).write('a');
        await response;
      }
      sent.destroy();
      await once(answer, 'close');
      await eventually(() =>
        expect(outcomes).toEqual([
          expect.stringMatching(moment === 'during an error' ? /rejected/ : /cancelled|abandoned/),
        ]),
      );
      expect(logs.filter((line) => !line.startsWith('log'))).toEqual([]);
    },
  );

  it('a caller that leaves ends each of its pipelined requests', async () => {
    const billing = held();
    const { port } = await aGateway(platform, { billing: [billing.listener] });
    const caller = connect(port, '127.0.0.1');
    caller.write(`GET ${PATH} HTTP/1.1\r\nHost: a\r\n\r\n`.repeat(3));
    const answers = [await billing.next(), await billing.next(), await billing.next()].map(([, one]) => one);
    for (const answer of answers) answer.write('a');
    await once(caller, 'data');
    caller.destroy();
    await eventually(() => expect(answers.map(({ destroyed }) => destroyed)).toEqual([true, true, true]));
  });

  it("an interceptor that answers in the service's place ends the instance's request", async () => {
    const billing = held();
    const timeLimit = new Subject();
    const intercept = (_: unknown, next: CallHandler) => next.handle().pipe(mergeWith(timeLimit));
    const { wire } = await aGateway(platform, {
      billing: [billing.listener],
      prepare: (app) => app.useGlobalInterceptors({ intercept }),
    });
    const status = wire.statusOf('GET', PATH);
    const [, answer] = await billing.next();
    timeLimit.error(new RequestTimeoutException());
    expect(await status).toBe(408);
    await eventually(() => expect(answer.destroyed).toBe(true));
  });

  it.each(['with the headers', 'later'])(
    'a file keeps the bytes of its name, with a body that comes %s',
    async (moment) => {
      const billing = held();
      const { origin } = await aGateway(platform, { billing: [billing.listener] });
      const disposition = Buffer.from('attachment; filename="5 €.txt"').toString('latin1');
      const { response } = open(origin + PATH);
      const [{ socket }] = await billing.next();
      const head = `HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Disposition: ${disposition}\r\n\r\n`;
      socket.write(moment === 'later' ? head : `${head}a`, 'latin1');
      expect((await response).headers['content-disposition']).toBe(disposition);
    },
  );

  it('a 304 that gives the length of the unsent body is not held against the instance', async () => {
    const { app, wire } = await aGateway(platform, {
      billing: [(_, response) => void response.writeHead(304, { 'content-length': 9 }).end()],
    });
    const outcomes: string[] = [];
    app.get(DiscoveryEvents).calls.subscribe(({ outcome }) => outcomes.push(outcome));
    expect(await wire.statusOf('GET', PATH)).toBe(304);
    await eventually(() => expect(outcomes).toEqual(['succeeded']));
  });

  it('an answer that breaks off is not passed off as whole', async () => {
    const billing = held();
    const { origin } = await aGateway(platform, { billing: [billing.listener] });
    const responded = once(get(origin + PATH, { agent: false }), 'response');
    const [, answer] = await billing.next();
    answer.write('half');
    const [response] = await responded;
    answer.destroy();
    await expect(text(response)).rejects.toThrow('aborted');
  });

  it('an answer that comes before the end of an upload reaches the caller, who can finish sending', async () => {
    const { origin } = await aGateway(platform, {
      billing: [(_, response) => void response.writeHead(413).end('too large')],
    });
    const { sent, response } = open(origin + PATH, { method: 'POST', headers: { connection: 'keep-alive' } });
    sent.write('a');
    expect((await response).statusCode).toBe(413);
    await new Promise((resolve) =>
      sent.end(Buffer.concat(Array.from({ length: 30 }, () => MEGABYTE)), () => resolve(0)),
    );
  });
});

it('middleware that holds an answer back until it is flushed, as `compression` does, holds no event', async () => {
  const billing = held();
  const holdBack = (_: unknown, response: ServerResponse, next: () => void) => {
    const write = response.write.bind(response);
    const chunks: Buffer[] = [];
    Object.assign(response, {
      write: (chunk: Buffer) => chunks.push(chunk) > 0,
      flush: () => write(Buffer.concat(chunks.splice(0))),
    });
    next();
  };
  const { origin } = await aGateway('Express', {
    billing: [billing.listener],
    prepare: (app) => app.use(holdBack),
  });
  const { response } = open(origin + PATH);
  const [, stream] = await billing.next();
  for (const event of ['data: a\n\n', 'data: b\n\n']) {
    stream.write(event);
    expect(String((await once(await response, 'data'))[0])).toBe(event);
  }
});

it('over HTTP/2, a repeated header passes, and an answer that breaks off is not passed off as whole', async () => {
  const billing = held();
  const { origin } = await aGateway('Fastify', { billing: [billing.listener], fastify: { http2: true } });
  const session = connectHttp2(origin);
  onCleanup(() => session.destroy());
  const stream = session.request({ ':path': PATH }).on('error', () => {});
  const [, answer] = await billing.next();
  answer
    .writeHead(200, { 'x-content-type-options': ['nosniff', 'nosniff'], 'set-cookie': ['a=1', 'b=2'] })
    .write('half');
  const [headers] = await once(stream, 'response');
  expect([headers[':status'], headers['set-cookie']]).toEqual([200, ['a=1', 'b=2']]);
  answer.destroy();
  await new Promise((resolve) => stream.resume().on('close', resolve));
  expect(stream.rstCode).toBe(constants.NGHTTP2_INTERNAL_ERROR);
});
