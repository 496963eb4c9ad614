// Each case gets `http` and `base`: a stock HttpService and an address, or one that calls by name and a name.
import { createReadStream } from 'node:fs';
import { Agent } from 'node:http';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import axios from 'axios';
import NodeFormData from 'form-data';
import { firstValueFrom } from 'rxjs';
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

const get = (path, config) => (context) =>
  firstValueFrom(context.http.get(context.base + path, config?.(context)));
const send =
  (method) =>
  (data, config = {}, path = '/echo') =>
  ({ http, base }) =>
    firstValueFrom(http[method](base + path, data(), config));
const [post, postForm] = ['post', 'postForm'].map(send);

function aNodeForm(file = A_FILE) {
  const form = new NodeFormData();
  form.append('note', 'é');
  form.append('bytes', BINARY, 'a.png');
  form.append('file', createReadStream(file));
  return form;
}

/** Gives the last event of a progress callback, once that has been the whole. */
const progressOf = (callback, request) => (context) =>
  new Promise((resolve, reject) => {
    const onProgress = ({ loaded, total }) => loaded === total && resolve(sent.then(() => loaded));
    const sent = request({ [callback]: onProgress })(context);
    sent.catch(reject);
  });

export const answered = {
  'no path': get(''),
  'an odd path': get('//a/../b c/é%2F?q=a b#fragment'),
  params: get('/a?b=1', () => ({ params: { c: [1, 2], d: 'é &' } })),
  'a base URL': ({ http, base }) => firstValueFrom(http.get('invoices/7', { baseURL: `${base}/v1/` })),
  'a base URL alone': ({ http, base }) => firstValueFrom(http.request({ baseURL: `${base}/v1` })),
  'a base URL that holds': ({ http, base }) =>
    firstValueFrom(http.get('http://other/a', { baseURL: base, allowAbsoluteUrls: false })),
  'a data URL': ({ http }) => firstValueFrom(http.get('data:text/plain;base64,YWJj')),
  ...each(['head', 'delete'], (method) => [method, ({ http, base }) => firstValueFrom(http[method](base))]),
  ...each(['put', 'patch'], (method) => [method, send(method)(() => ({ a: 1 }))]),
  'a GET with a body': get('/', () => ({ data: { query: 'é' } })),
  auth: get('/', () => ({ auth: { username: 'a', password: 'é:' } })),
  'credentials in the URL': ({ http, base }) => firstValueFrom(http.get(base.replace('//', '//a:b%40@'))),
  headers: get('/', () => ({ headers: { note: ['a', 'b'], 'User-Agent': false, host: 'localhost' } })),
  'an agent of its own': get('/', () => ({ httpAgent: new Agent({ keepAlive: false }) })),
  'no pooling': get('/', () => ({ httpAgent: false, httpsAgent: false })),
  'a long timeout': get('/', () => ({ timeout: 120_000 })),
  transforms: post(() => 'a', {
    transformRequest: (data) => `<${data}>`,
    transformResponse: (data) => `[${data}]`,
  }),
  'a config that is sent again': async ({ http: { axiosRef }, base }) =>
    axiosRef((await axiosRef.post(base, { a: 1 })).config),

  'no body': post(() => undefined),
  text: post(() => 'é€'),
  'a Buffer': post(() => BINARY),
  'a Uint8Array': post(() => new Uint8Array([0, 255])),
  'a Blob': post(() => new Blob([BINARY], { type: 'image/png' })),
  URLSearchParams: post(() => new URLSearchParams({ a: 'b c' })),
  FormData: post(aForm),
  'the form-data package': post(aNodeForm),
  'postForm with a stream': postForm(() => ({ note: 'é', file: createReadStream(A_FILE) })),
  'postForm with a Buffer': postForm(() => ({ file: BINARY, nested: { a: [1, 2] } })),
  'a Node stream': post(chunks),
  'an empty stream': post(() => Readable.from([])),
  'a stream of a file': post(() => createReadStream(A_FILE)),
  'a stream with its content-length': post(chunks, {
    headers: { 'content-length': 200_000 },
    maxRedirects: 0,
  }),
  'a stream at a limited rate': post(chunks, { maxRate: 10_000_000 }),
  'upload progress': progressOf('onUploadProgress', (config) => post(() => BINARY, config)),
  "a form's upload progress": progressOf('onUploadProgress', (config) => post(aNodeForm, config)),
  'download progress': progressOf('onDownloadProgress', (config) => get('/binary', () => config)),

  ...each(['arraybuffer', 'text', 'stream'], (responseType) => [
    `responseType ${responseType}`,
    get('/gzip', () => ({ responseType })),
  ]),
  'no decompression': get('/gzip', () => ({ decompress: false, responseType: 'arraybuffer' })),
  'another encoding': get('/binary', () => ({ responseEncoding: 'latin1' })),
  ...each(['brotli', 'headers', 'hints', 'trailers', 'until-close'], (route) => [
    `a response: ${route}`,
    get(`/${route}`),
  ]),
  'an accepted 503': get('/status?is=503', () => ({ validateStatus: null })),
  'a stream that is read in part': async (context) => {
    for await (const chunk of (await get('/endless', () => ({ responseType: 'stream' }))(context)).data)
      return Buffer.from(chunk).toString();
  },
  'an unsubscription': ({ http, base, provider }) =>
    new Promise((resolve) => {
      const subscription = http.get(`${base}/hang`).subscribe();
      provider.server.once('request', ({ socket }) => {
        socket.once('close', () => resolve('closed'));
        subscription.unsubscribe();
      });
    }),

  ...each([301, 302, 303, 307, 308], (status) => [
    `a POST redirected with ${status}`,
    post(() => 'kept', { headers: SECRETS }, redirect(status, '/there?a=1')),
  ]),
  'a form redirected with 307': post(aNodeForm, {}, redirect(307, '/there')),
  'a redirect to the URL that was called': (context) =>
    get(redirect(302, `${context.base}/there`), () => ({ headers: SECRETS }))(context),
  'a redirect to another host': (context) =>
    get(redirect(302, `${context.elsewhere}/there`), () => ({ headers: SECRETS }))(context),
  beforeRedirect: get(redirect(302, '/there'), () => ({
    beforeRedirect: ({ headers }) => (headers.note = 'redirected'),
  })),
};

export const refused = {
  ...each([404, 500, 503], (status) => [`status ${status}`, get(`/status?is=${status}`)]),
  'status 500 with a stream': get('/status?is=500', () => ({ responseType: 'stream' })),
  'a relative URL': ({ http }) => firstValueFrom(http.get('/a')),
  'another protocol': ({ http }) => firstValueFrom(http.get('ftp://localhost/')),
  'an invalid header': get('/', () => ({ headers: { 'a b': 'c' } })),
  'a body of no known kind': post(() => 7, { transformRequest: [] }),
  'a body over the limit': post(() => BINARY, { maxBodyLength: 10 }),
  'a stream over the limit': post(chunks, { maxBodyLength: 10 }),
  'a response over the limit': get('/binary', () => ({ maxContentLength: 10 })),
  'a stream that fails': post(failingStream),
  'a stream of a missing file': post(() => createReadStream(NO_FILE)),
  'a stream that is closed early': (context) => {
    const data = new Readable({ read() {} });
    data.push('some');
    context.provider.server.once('request', () => data.destroy());
    return post(() => data)(context);
  },

  'a redirect that is not followed': get(redirect(302, 'http://billing/a'), () => ({ maxRedirects: 0 })),
  'a redirect loop': get('/loop'),
  'a redirect to a closed port': (context) => get(redirect(302, context.closed))(context),

  'a closed port': ({ http, unreachable }) => firstValueFrom(http.get(unreachable)),
  'a dropped GET': get('/drop'),
  'a dropped POST': post(() => 'a', {}, '/drop'),
  'a body that is cut': get('/cut'),
  'an answer that is not HTTP': get('/garbage'),
  'a body that is not gzip': get('/bad-gzip'),

  'a timeout': get('/hang', () => ({ timeout: 50 })),
  'a timeout in its own words': get('/hang', () => ({
    timeout: 50,
    timeoutErrorMessage: 'Mine',
    transitional: { clarifyTimeoutError: true },
  })),
  'a timeout in the body': get('/endless', () => ({ timeout: 500 })),
  'an abort beforehand': get('/', () => ({ signal: AbortSignal.abort() })),
  'an abort while waiting': get('/hang', ({ provider }) => ({ signal: abortedOnArrival(provider) })),
  "the caller's timeout": get('/hang', () => ({ signal: AbortSignal.timeout(50) })),
  'a cancel token': get('/hang', ({ provider }) => ({
    cancelToken: new axios.CancelToken((cancel) => provider.server.once('request', () => cancel('Mine'))),
  })),
  'a cancel token during a stream': async (context) => {
    const { token: cancelToken, cancel } = axios.CancelToken.source();
    const { data } = await get('/endless', () => ({ cancelToken, responseType: 'stream' }))(context);
    cancel('Mine');
    return buffer(data);
  },
};

export async function describe(result) {
  if (typeof result !== 'object') return result;
  const { status, statusText, headers, config } = result;
  const isStream = result.data?.[Symbol.asyncIterator];
  const data = isStream ? await buffer(result.data) : result.data;
  return {
    status,
    statusText,
    headers: { ...headers },
    url: config.url,
    kind: isStream ? 'stream' : data?.constructor.name,
    data: data?.length > 5000 ? digest(Buffer.from(data)) : data,
  };
}

export async function describeError(error) {
  const { name, message, code, config, response } = error;
  return {
    name,
    message,
    code,
    isAxiosError: axios.isAxiosError(error),
    isCancel: axios.isCancel(error),
    url: config?.url,
    response: response && (await describe(response)),
  };
}
