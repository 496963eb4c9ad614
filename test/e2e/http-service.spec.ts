import { createReadStream, readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, it, jest } from '@jest/globals';
import { HttpModule, type HttpModuleAsyncOptions, HttpService } from '@nestjs/axios';
import { Inject, Injectable } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { httpByServiceName } from '../../libs/discovery/src/axios/index.js';
import { axiosByServiceName, DiscoveryModule, ServiceHttp } from '../../libs/discovery/src/index.js';
import { aCallerOf, answering, echo, hanging, REFUSING } from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { moduleOf } from '../support/nest-apps.js';
import { aServer } from '../support/proxy.js';

describe('httpByServiceName', () => {
  @Injectable()
  class Options {
    constructor(@Inject('NOTE') private readonly note: string) {}

    createHttpOptions() {
      return { baseURL: 'http://billing/v1', headers: { note: this.note } };
    }
  }
  const providers = [{ provide: 'NOTE', useValue: 'injected' }, Options];
  const imports = [moduleOf({ providers, exports: providers })];

  it.each<[string, HttpModuleAsyncOptions]>([
    [
      'useFactory',
      { imports, inject: [Options], useFactory: async (options) => options.createHttpOptions() },
    ],
    ['useExisting', { imports, useExisting: Options }],
    ['useClass', { useClass: Options, extraProviders: [{ provide: 'NOTE', useValue: 'injected' }] }],
  ])('is configured by %s', async (_name, options) => {
    const { axios } = await aCallerOf([echo], {}, HttpModule.registerAsync(httpByServiceName(options)));
    expect((await axios.get('/a')).data).toMatchObject({ url: '/v1/a', note: 'injected' });
  });

  it('sends a whole file, with its length, to the instance after one that refused', async () => {
    const { axios } = await aCallerOf([
      REFUSING,
      async (request, response) =>
        response.end(`${request.headers['content-length']} ${await text(request)}`),
    ]);
    const { data } = await axios.postForm('http://billing', { file: createReadStream('LICENSE') });
    expect(data).toContain(readFileSync('LICENSE', 'utf8'));
    expect(data).toMatch(/^\d+ --/);
  });

  it('fails a form whose file is missing', async () => {
    const { axios } = await aCallerOf([echo]);
    const sent = axios.postForm('http://billing', { file: createReadStream('absent') });
    await expect(sent).rejects.toMatchObject({ code: 'ENOENT' });
  });

  it('gives an interceptor a config that calls the service again', async () => {
    const balancing = { strategy: 'round-robin' } as const;
    const { axios, hits } = await aCallerOf([answering(401), echo], { balancing });
    axios.interceptors.response.use(undefined, ({ config }) => axios(config));
    expect((await axios.post('http://billing', { a: 1 })).data).toMatchObject({ body: '{"a":1}' });
    expect(hits).toEqual([1, 1]);
  });

  it('leaves HTTP_PROXY to the outside hosts', async () => {
    process.env.http_proxy = (await aServer((_, response) => response.end('proxy'))).origin;
    onCleanup(() => delete process.env.http_proxy);
    const { axios, origins } = await aCallerOf([(_, response) => response.end('instance')], {
      http: { externalHosts: ['127.0.0.1'] },
    });
    expect([(await axios('http://billing')).data, (await axios(origins[0]!)).data]).toEqual([
      'instance',
      'proxy',
    ]);
  });

  it('passes over a dead instance with an adapter that uses no agent', async () => {
    const httpModule = HttpModule.registerAsync(
      httpByServiceName({ useFactory: () => ({ adapter: 'fetch' }) }),
    );
    const { axios } = await aCallerOf([REFUSING, echo], {}, httpModule);
    expect((await axios('http://billing')).status).toBe(200);
  });

  it.each([{ timeout: Number.NaN }, { timeout: '5000ms' }, { discovery: null }])(
    'takes %p',
    async (config) => {
      const { axios } = await aCallerOf([echo]);
      expect((await axios('http://billing', config as object)).status).toBe(200);
    },
  );

  it("sends through an adapter of the app's own", async () => {
    const adapter = async (config: { url: string; data: NodeJS.ReadableStream }) => ({
      status: 200,
      data: `${config.url} ${await text(config.data)}`,
    });
    const httpModule = HttpModule.registerAsync(
      httpByServiceName({ useFactory: () => ({ adapter: adapter as never }) }),
    );
    const { axios, origins } = await aCallerOf([echo], {}, httpModule);
    const { data } = await axios.post('http://billing/a', createReadStream('LICENSE'));
    expect(data).toBe(`${origins[0]}/a ${readFileSync('LICENSE', 'utf8')}`);
  });
});

describe('axiosByServiceName', () => {
  const httpModule = () => HttpModule.registerAsync(axiosByServiceName({ headers: { note: 'axios' } }));

  it('calls by name, with the same retries, and wraps an error', async () => {
    const { axios } = await aCallerOf([REFUSING, echo], {}, httpModule());
    const { data } = await axios.post('http://billing/invoices', { a: 1 }, { params: { b: 2 } });
    expect(data).toMatchObject({ method: 'POST', url: '/invoices?b=2', note: 'axios', body: '{"a":1}' });
    await expect(axios.get('http://localhost/')).rejects.toMatchObject({
      cause: { name: 'NoInstanceError' },
    });
  });

  it("takes and gives the web's types, and heeds fetchOptions", async () => {
    const { axios, hits } = await aCallerOf([echo, echo], {}, httpModule());
    const fetchOptions = { metadata: { index: '1' } };
    const { data } = await axios.post('http://billing', new Blob(['ab']).stream(), {
      responseType: 'stream',
      fetchOptions,
    });
    expect(data).toBeInstanceOf(ReadableStream);
    expect(JSON.parse(await text(data))).toMatchObject({ body: 'ab' });
    expect(hits).toEqual([0, 1]);
    expect((await axios('http://billing', { responseType: 'blob' })).data).toBeInstanceOf(Blob);
  });

  it('leaves a request with fetchOptions to fetch, and a form from the form-data package still arrives', async () => {
    const { axios } = await aCallerOf([echo], {}, httpModule());
    await expect(axios('http://billing', { fetchOptions: { integrity: 'sha256-AAAA' } })).rejects.toThrow(
      'Network Error',
    );
    const file = createReadStream('LICENSE');
    const { data } = await axios.postForm('http://billing', { file }, { fetchOptions: { key: 'a' } });
    const form = await new Response(data.body, { headers: { 'content-type': data.type } }).formData();
    expect(await (form.get('file') as File).text()).toBe(readFileSync('LICENSE', 'utf8'));
  });

  it("names the service's own timeout as fetch does", async () => {
    const { axios } = await aCallerOf([hanging], { http: { timeoutMs: 50 } }, httpModule());
    await expect(axios('http://billing')).rejects.toMatchObject({
      name: 'TimeoutError',
      cause: { name: 'TimeoutError' },
    });
  });

  it('calls through a stub of ServiceHttp.fetch', async () => {
    const { axios, app } = await aCallerOf([echo], {}, httpModule());
    jest.spyOn(app.get(ServiceHttp), 'fetch').mockResolvedValue(new Response('stub'));
    expect((await axios('http://billing')).data).toBe('stub');
  });

  it('closes the connection when its web stream is cancelled', async () => {
    const { axios, connections } = await aCallerOf([(_, response) => response.write('…')], {}, httpModule());
    await (await axios('http://billing', { responseType: 'stream' })).data.cancel();
    await eventually(() => expect(connections.closed).toBe(1));
  });

  it('calls through a ServiceHttp that a test has put in place', async () => {
    const testing = await Test.createTestingModule({
      imports: [DiscoveryModule.forRoot({ enabled: false }), httpModule()],
    })
      .overrideProvider(ServiceHttp)
      .useValue({ fetch: async (url: string) => new Response(url) })
      .compile();
    expect((await testing.get(HttpService).axiosRef.get('http://billing/a')).data).toBe('http://billing/a');
  });
});
