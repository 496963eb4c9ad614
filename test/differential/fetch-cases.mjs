// Each case gets `fetch` and `base`: the platform's and an address, or ServiceHttp's and a name.
import { createReadStream, openAsBlob } from 'node:fs';
import { Readable } from 'node:stream';
import { setTimeout as delay } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { BINARY, digest } from './provider.mjs';
import {
  A_FILE,
  abortedOnArrival,
  aForm,
  chunks,
  each,
  failingStream,
  NO_FILE,
  redirect,
  SECRETS,
} from './samples.mjs';

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

/** Plain `fetch` misses the abort of a `Request` that has been collected, and would then wait for five minutes. */
const keptRequests = [];
const kept = (request) => (keptRequests.push(request), request);

/** The ways to say the same to `fetch`. ky and openapi-fetch make a `Request`. */
export const FORMS = {
  ServiceHttp: (fetch) => fetch,
  'ServiceHttp with a Request': (fetch) => async (input, init) =>
    // Node 24's own `fetch` loses the referrer of a `Request`, unless it is given again.
    fetch(
      kept(new Request(input, init)),
      process.version.startsWith('v24.') && init?.referrer ? init : undefined,
    ),
  'ServiceHttp with a Request and options': (fetch) => async (input, init) =>
    fetch(kept(new Request(input)), init),
};

const get = (path, init) => (context) => context.fetch(context.base + path, init?.(context));
const post =
  (body, init = {}, path = '/echo') =>
  async (context) =>
    get(path, () => ({ method: 'POST', body: body(), duplex: 'half', ...init }))(context);
const REDIRECTS = [301, 302, 303, 307, 308];

export const answered = {
  'no path': get(''),
  'a query alone': get('?a=1'),
  'an odd path': get('//a/../b c/é%2F?q=a b&r=%zz#fragment'),
  'a URL object': ({ fetch, base }) => fetch(new URL('/a?b=1', base)),
  'a URL with blanks round it': ({ fetch, base }) => fetch(` ${base}\\a\n`),
  ...each(['HEAD', 'OPTIONS', 'put', 'DELETE', 'PATCH', 'REPORT'], (method) => [
    method,
    get('/a', () => ({ method })),
  ]),
  'options that are inherited': get('/a', () => Object.create({ method: 'DELETE', headers: { note: 'n' } })),
  'options that are null': get('/a', () => null),

  'no body': post(() => undefined),
  'an empty body': post(() => ''),
  text: post(() => 'é€'),
  'a number': post(() => 7),
  'a Buffer': post(() => BINARY),
  'a part of a Buffer': post(() => Buffer.from('abcdef').subarray(2, 4)),
  'an ArrayBuffer': post(() => new Uint8Array([0, 255]).buffer),
  'a DataView': post(() => new DataView(new Uint16Array([1, 2, 3]).buffer, 2)),
  'a Blob': post(() => new Blob([BINARY], { type: 'image/png' })),
  'a Blob of a file': async (context) => {
    const blob = await openAsBlob(A_FILE);
    return post(() => blob)(context);
  },
  URLSearchParams: post(() => new URLSearchParams({ a: 'b c' })),
  FormData: post(aForm),
  'a Node stream': post(chunks),
  'a stream of text': post(() => Readable.from(['é', 'b'])),
  'an empty stream': post(() => Readable.from([])),
  'a stream of a file': post(() => createReadStream(A_FILE)),
  'a web stream': post(() => ReadableStream.from([BINARY, BINARY])),
  'a body with its content-length': post(() => 'abc', { headers: { 'Content-Length': '3' } }),
  'a stream with its content-length': post(chunks, { headers: { 'content-length': '200000' } }),
  'a body and headers that change after the call': ({ fetch, base }) => {
    const init = { method: 'POST', body: Buffer.from('kept'), headers: { note: 'kept' } };
    const sent = fetch(base, init);
    init.body.fill(0);
    init.headers.note = 'changed';
    return sent;
  },

  'a Request': ({ fetch, base }) => fetch(new Request(base, { method: 'PUT', body: 'é', headers: SECRETS })),
  'a Request with a form': ({ fetch, base }) => fetch(new Request(base, { method: 'POST', body: aForm() })),
  'a Request with a stream': ({ fetch, base }) =>
    fetch(new Request(base, { method: 'POST', body: chunks(), duplex: 'half' })),
  'a Request under options': ({ fetch, base }) =>
    fetch(new Request(base, { method: 'PUT', body: 'a', headers: SECRETS }), {
      method: 'POST',
      headers: { b: 'c' },
    }),
  'a Request with no content type': ({ fetch, base }) => {
    const request = new Request(base, { method: 'POST', body: 'a' });
    request.headers.delete('content-type');
    return fetch(request);
  },
  'a Request that is only for a cache': post(() => 'a', { cache: 'only-if-cached', mode: 'same-origin' }),
  'a Request that is kept alive': post(() => 'a', { keepalive: true }),
  'a referrer': get('/', () => ({ referrer: 'http://localhost/a' })),
  'a Request as the options': ({ fetch, base }) =>
    fetch(`${base}/a`, new Request(base, { headers: SECRETS })),

  'headers as pairs': get('/', () => ({
    headers: [
      ['a', '1'],
      ['A', '2'],
    ],
  })),
  'headers as Headers': get('/', () => ({ headers: new Headers({ note: 'é', 'user-agent': 'mine' }) })),
  'connection: close': get('/', () => ({ headers: { connection: 'close' } })),
  'a host header': get('/', () => ({ headers: { host: 'localhost' } })),
  'no-store': get('/', () => ({ cache: 'no-store', keepalive: true })),

  ...each([201, 204, 304, 404, 429, 500, 503], (status) => [`status ${status}`, get(`/status?is=${status}`)]),
  ...each(['binary', 'gzip', 'brotli', 'headers', 'hints', 'trailers', 'until-close'], (route) => [
    `a response: ${route}`,
    get(`/${route}`),
  ]),
  'a clone': async (context) => {
    const response = await get('/gzip')(context);
    const clone = response.clone();
    await response.text();
    return clone;
  },
  'a body that is never read': async (context) => {
    let connection;
    context.provider.server.once('request', ({ socket }) => (connection = socket));
    await get('/endless')(context).then(() => {});
    for (let tries = 0; tries < 50 && !connection.destroyed; tries++) await delay(20, collectGarbage());
    return { isClosed: connection.destroyed };
  },
  'a body that is read in part': async (context) => {
    const reader = (await get('/endless')(context)).body.getReader();
    const { value } = await reader.read();
    await reader.cancel();
    return Buffer.from(value).toString();
  },

  ...each(REDIRECTS, (status) => [
    `a POST redirected with ${status}`,
    post(() => 'kept', { headers: SECRETS }, redirect(status, '/there?a=1')),
  ]),
  ...each([307, 308], (status) => [
    `a Blob redirected twice with ${status}`,
    post(() => new Blob([BINARY]), {}, redirect(status, redirect(status, '/there'))),
  ]),
  'URLSearchParams redirected with 307': post(() => new URLSearchParams('a=b'), {}, redirect(307, '/there')),
  'an empty body redirected with 307': post(() => '', {}, redirect(307, '/there')),
  'a clone of a Request redirected with 307': ({ fetch, base }) =>
    fetch(new Request(base + redirect(307, '/there'), { method: 'POST', body: 'x' }).clone(), {}),
  'a POST redirected with 307 to another host': (context) =>
    post(() => 'kept', { headers: SECRETS }, redirect(307, `${context.elsewhere}/there`))(context),
  'a stream redirected with 303': post(chunks, {}, redirect(303, '/there')),
  'a redirect to the same origin': (context) =>
    get(redirect(302, `${context.provider.origin}/there`), () => ({ headers: SECRETS }))(context),
  'a redirect to the URL that was called': (context) =>
    get(redirect(302, `${context.base}/there`), () => ({ headers: SECRETS }))(context),
  'a redirect to another host': (context) =>
    get(redirect(302, `${context.elsewhere}/there`), () => ({ headers: SECRETS }))(context),
  'a redirect that is not followed': get(redirect(302, 'http://billing/a'), () => ({ redirect: 'manual' })),
  'a redirect with no location': get('/status?is=302'),

  'many calls on one signal': async (context) => {
    const { signal } = new AbortController();
    const calls = Array.from({ length: 30 }, async () =>
      (await get('/headers', () => ({ signal }))(context)).text(),
    );
    return (await Promise.all(calls)).length;
  },
};

export const refused = {
  'a GET with a body': get('/', () => ({ body: 'a' })),
  'a forbidden method': get('/', () => ({ method: 'CONNECT' })),
  'an invalid header': get('/', () => ({ headers: { 'a b': 'c' } })),
  'a header that cannot be sent': post(() => 'a', { headers: { expect: '100-continue' } }),
  'a wrong content-length': post(chunks, { headers: { 'content-length': '300000' } }),
  'a stream without duplex': post(chunks, { duplex: undefined }),
  'a stream that fails': post(failingStream),
  'a stream of a missing file': (context) => {
    const stream = createReadStream(NO_FILE);
    // Plain `fetch` may begin to read only after the stream has failed, which would end the process.
    if (context.base === context.provider.origin) stream.on('error', () => {});
    return post(() => stream)(context);
  },
  'a Request that has been sent': async ({ fetch, base }) => {
    const request = new Request(base, { method: 'POST', body: 'a' });
    await (await fetch(request)).text();
    return fetch(request);
  },
  'a wrong integrity': get('/binary', () => ({ integrity: 'sha256-AAAA' })),

  'a redirect that is an error': get(redirect(302, '/there'), () => ({ redirect: 'error' })),
  'a redirect loop': get('/loop'),
  'a redirect to no HTTP URL': get(redirect(302, 'ftp://localhost/')),
  'a redirect to a closed port': (context) => get(redirect(302, context.closed))(context),
  'a stream redirected with 307': post(chunks, {}, redirect(307, '/there')),

  'a closed port': ({ fetch, unreachable }) => fetch(unreachable),
  'a dropped GET': get('/drop'),
  'a dropped POST': post(() => 'a', {}, '/drop'),
  'a body that is cut': get('/cut'),
  'an answer that is not HTTP': get('/garbage'),
  'a body that is not gzip': get('/bad-gzip'),

  'an abort beforehand': get('/', () => ({ signal: AbortSignal.abort() })),
  'an abort at once': (context) => {
    const controller = new AbortController();
    const sent = get('/', () => controller)(context);
    controller.abort();
    return sent;
  },
  'an abort while waiting': get('/hang', ({ provider }) => ({ signal: abortedOnArrival(provider) })),
  'an abort with a reason': get('/hang', ({ provider }) => ({
    signal: abortedOnArrival(provider, new RangeError('Mine')),
  })),
  "an abort of a Request's signal": ({ fetch, base, provider }) =>
    fetch(kept(new Request(`${base}/hang`, { signal: abortedOnArrival(provider) }))),
  'an abort during an upload': (context) => {
    const body = new Readable({ read() {} });
    body.push('some');
    return post(() => body, { signal: abortedOnArrival(context.provider) })(context);
  },
  'an abort during the body': async (context) => {
    const controller = new AbortController();
    const text = (await get('/endless', () => controller)(context)).text();
    controller.abort();
    return text;
  },
  "the caller's timeout": get('/hang', () => ({ signal: AbortSignal.timeout(50) })),
};

export async function describe(result) {
  if (!(result instanceof Response)) return result;
  const { status, statusText, redirected, type, url, headers } = result;
  const bytes = Buffer.from(await result.arrayBuffer());
  const body = bytes.length > 5000 ? digest(bytes) : bytes.toString();
  return { status, statusText, redirected, type, url, headers: [...headers], body };
}

export function describeError({ name, message, cause }) {
  // Versions of undici differ in whether a parser's error has a code.
  const kind = cause?.name === 'HTTPParserError' ? cause.name : cause?.code;
  return { name, message, cause: kind ?? cause?.message };
}
