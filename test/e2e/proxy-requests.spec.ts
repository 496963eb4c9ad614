// What the gateway sends on, and what it refuses to.
import type { IncomingMessage } from 'node:http';
import { createGunzip, gzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import {
  All,
  Body,
  type CanActivate,
  Controller,
  type ExecutionContext,
  Injectable,
  Param,
  Post,
  Req,
  Res,
  SetMetadata,
  VersioningType,
} from '@nestjs/common';
import { APP_GUARD, Reflector } from '@nestjs/core';
import { Proxied, ServiceProxy, ServiceProxyModule } from '../../libs/discovery/src/proxy/index.js';
import { aGateway, PLATFORMS } from '../support/gateway.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { sendRaw } from '../support/raw-socket.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const refuseAll = { canActivate: () => false };

@Controller()
class Own {
  constructor(private readonly proxy: ServiceProxy) {}

  @Post('login')
  login(@Body() body: object) {
    return body;
  }

  @All('tenants/:tenant/*rest')
  @Proxied()
  ofTenant(@Req() request: never, @Res() response: never, @Param('tenant') tenant: string) {
    const headers = { 'X-Tenant': tenant, cookie: undefined };
    return this.proxy.forward(request, response, {
      service: 'Billing',
      prefix: `/tenants/${tenant}`,
      headers,
    });
  }

  @Post('unmarked')
  unmarked(@Req() request: never, @Res() response: never) {
    return this.proxy.forward(request, response, { service: 'billing' });
  }
}

describe.each(PLATFORMS)('on %s', (platform) => {
  it('a path goes on as it was written, less its prefix, and no other path is forwarded', async () => {
    const { seen, wire, logs } = await aGateway(platform, {
      routes: [
        { path: '/api/billing', service: 'billing' },
        { path: '/api/billing/old/', service: 'billing', servicePath: '/v1' },
      ],
    });
    const paths = {
      '': '/',
      '/': '/',
      '?a=b': '/?a=b',
      "/a%2Fb//c;v=1/..d/%41/?q=../'%zz+&q": "/a%2Fb//c;v=1/..d/%41/?q=../'%zz+&q",
      '/old': '/v1',
      '/old/x?y': '/v1/x?y',
      '/older': '/older',
    };
    for (const [sent, expected] of Object.entries(paths))
      expect((await seen('GET', `/api/billing${sent}`)).url).toBe(expected);
    for (const path of ['/', '/api', '/api/billings', '/billing/x'])
      expect(await wire.statusOf('GET', path)).toBe(404);
    expect(logs.filter((line) => !line.startsWith('log'))).toEqual([]);
  });

  it("no spelling leaves a route's prefix, or gets into a guarded route below it", async () => {
    let hits = 0;
    const { port } = await aGateway(platform, {
      billing: [(_, response) => void response.end(`${++hits}`)],
      routes: [
        { path: '/shop', service: 'billing', servicePath: '/public' },
        { path: '/shop/admin', service: 'billing', servicePath: '/public/admin', guards: [refuseAll] },
      ],
    });
    const dots = [
      '..',
      '%2e%2E',
      '.%2e',
      '%252e%252e',
      '%25%32%65%25%32%65',
      '..;a=b',
      '..%00',
      '..%20',
      '..%3f',
      'a/../..',
    ];
    const targets = [
      ...dots.flatMap((up) => [
        `/shop/${up}/x`,
        `/shop/${up}`,
        `/shop/${up}%2fx`,
        `/shop/${up}\\x`,
        `/shop/a%5c${up}%5Cx`,
      ]),
      ...[
        '..#',
        './admin',
        '/admin',
        '%61dmin',
        '%25%36%31dmin',
        'ADMIN',
        'admin;x',
        'admin%2fx',
        ';/admin',
        'admin',
      ].map((rest) => `/shop/${rest}`),
      'http://other/shop/../x',
      'http://other/shop//admin',
    ];
    for (const target of targets) {
      const reply = await sendRaw(port, `GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`);
      expect([target, reply.slice(9, 12)]).toEqual([target, expect.stringMatching(/400|403/)]);
    }
    expect(hits).toBe(0);
  });

  it('a target that is no HTTP URL is not forwarded, even by a route at the root', async () => {
    const { port } = await aGateway(platform, { routes: [{ path: '/', service: 'billing' }] });
    const reply = await sendRaw(port, 'GET ftp://a/b HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n');
    expect(reply).toMatch(/^HTTP\/1.1 40[04]/);
  });

  it('routes may come from two calls of forRoot, unless one lies below another', async () => {
    const beside = (path: string) =>
      aGateway(platform, {
        imports: [ServiceProxyModule.forRoot({ routes: [{ path, service: 'billing' }] })],
      });
    expect((await (await beside('/api/bills')).seen('GET', '/api/bills/a')).url).toBe('/a');
    for (const path of ['/api', '/api/billing', '/api/billing/admin'])
      await expect(beside(path)).rejects.toThrow('must be in the same call of ServiceProxyModule.forRoot');
  });

  it('a caller cannot remove a header that middleware adds', async () => {
    const identify = ({ headers }: IncomingMessage, _: unknown, next: () => void) => {
      headers['x-user'] = 'user-1';
      next();
    };
    const { seen } = await aGateway(platform, { prepare: (app) => app.use(identify) });
    for (const path of ['/api/billing/x', platform === 'Fastify' ? '/%61pi/billing/x' : '/API/billing'])
      expect((await seen('GET', path, { headers: { connection: 'x-user' } })).headers['x-user']).toBe(
        'user-1',
      );
  });

  it("bodies pass byte for byte, whatever the app's parsers would make of them, and its own routes still parse", async () => {
    const { seen, wire } = await aGateway(platform, {
      routes: [{ path: '/', service: 'billing' }],
      controllers: [Own],
    });
    const bodies: [Record<string, string>, string | Buffer][] = [
      [JSON_TYPE, '{ "a":  1.0, "a": 2 }\n'],
      [JSON_TYPE, '{ not JSON'],
      [JSON_TYPE, `"${'x'.repeat(2_000_000)}"`],
      [{ ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync('{}')],
      [{ ...JSON_TYPE, 'transfer-encoding': 'chunked' }, '[1]'],
      [JSON_TYPE, ''],
      [{ 'content-type': 'application/x-www-form-urlencoded' }, 'a=%7e&a=+'],
      [{ 'content-type': 'no type at all' }, Buffer.from([0, 255, 128])],
      [{}, 'untyped'],
    ];
    for (const path of ['/anything', '/tenants/a/b'])
      for (const [headers, body] of bodies) {
        const got = await seen('POST', path, { headers, body });
        expect(got.body === Buffer.from(body).toString('latin1')).toBe(true);
        expect(got.headers['content-type']).toBe(headers['content-type']);
      }
    expect((await seen('GET', '/search', { headers: { 'content-length': '2' }, body: '{}' })).body).toBe(
      '{}',
    );
    expect((await wire.send('POST', '/login', { headers: JSON_TYPE, body: '{ "a": 1 }' })).text).toBe(
      '{"a":1}',
    );
  });

  it("a controller of the app's own chooses the target, and is told if it lacks @Proxied()", async () => {
    const { seen, wire, logs } = await aGateway(platform, { controllers: [Own] });
    const { url, headers } = await seen('GET', '/tenants/a%20b/x?y', {
      headers: { cookie: 'c', 'x-tenant': 'z' },
    });
    expect([url, headers['x-tenant'], headers.cookie]).toEqual(['/x?y', 'a b', undefined]);
    expect(await wire.statusOf('POST', '/unmarked', { headers: JSON_TYPE, body: '{}' })).toBe(500);
    expect(logs.join()).toContain('Put @Proxied() on the handler');
  });

  it('drops the headers of one hop, and says where the request came from, whatever the caller claims', async () => {
    const { seen, port, uris } = await aGateway(platform);
    const headers = {
      connection: 'close, X-Private',
      'x-private': 'a',
      'keep-alive': 'timeout=1',
      te: 'trailers',
      upgrade: 'h2c',
      'proxy-authorization': 'a',
      forwarded: 'for=192.0.2.1',
      'x-forwarded-for': '192.0.2.1',
      'x-forwarded-port': '1',
      x_forwarded_host: 'a',
      'x-real-ip': '192.0.2.1',
      via: '1.0 edge',
      authorization: 'kept',
      'max-forwards': '3',
    };
    expect((await seen('OPTIONS', '/api/billing', { headers })).headers).toEqual({
      host: new URL(uris[0]!).host,
      connection: 'keep-alive',
      authorization: 'kept',
      via: '1.0 edge, 1.1 rookery',
      'max-forwards': '2',
      'x-forwarded-for': '127.0.0.1',
      'x-forwarded-proto': 'http',
      'x-forwarded-host': `127.0.0.1:${port}`,
      'x-forwarded-prefix': '/api/billing',
    });
  });

  it('believes a proxy that the app trusts', async () => {
    const { seen } = await aGateway(platform, {
      fastify: { trustProxy: '127.0.0.1' },
      prepare: (app) =>
        platform === 'Express' && app.getHttpAdapter().getInstance().set('trust proxy', 'loopback'),
    });
    const claims = {
      'x-forwarded-for': '192.0.2.9, 192.0.2.1',
      'x-forwarded-proto': 'https',
      'x-forwarded-host': 'shop.test',
    };
    expect((await seen('GET', '/api/billing', { headers: claims })).headers).toMatchObject({
      ...claims,
      'x-forwarded-for': '192.0.2.1',
    });
  });

  it('answers itself what must not go on', async () => {
    const { wire } = await aGateway(platform, { billing: [undefined] });
    const statusOf = (method: string, headers = {}, body?: string) =>
      wire.statusOf(method, '/api/billing', { headers, body });
    expect(await statusOf('TRACE')).toBe(405);
    expect(await statusOf('OPTIONS', { 'max-forwards': '0' })).toBe(204);
    expect(await statusOf('POST', { 'transfer-encoding': 'gzip, chunked' }, 'a')).toBe(501);
  });

  it("global guards and a route's own apply, and a caller cannot remove a header that one adds", async () => {
    @Injectable()
    class Sessions {
      user = 'user-1';
    }
    @Injectable()
    class Identify implements CanActivate {
      constructor(private readonly sessions: Sessions) {}
      canActivate(context: ExecutionContext) {
        const { headers } = context.switchToHttp().getRequest();
        headers['x-user'] = `${this.sessions.user} sent ${headers['content-type']}`;
        return true;
      }
    }
    @Injectable()
    class OnlyPublic implements CanActivate {
      constructor(private readonly reflector: Reflector) {}
      canActivate = (context: ExecutionContext) =>
        this.reflector.get('public', context.getHandler()) === true;
    }
    const { seen, wire } = await aGateway(platform, {
      imports: [moduleOf({ providers: [Sessions], exports: [Sessions] })],
      providers: [{ provide: APP_GUARD, useClass: OnlyPublic }],
      routes: [
        { path: '/open', service: 'billing', guards: [Identify], decorators: [SetMetadata('public', true)] },
        { path: '/closed', service: 'billing' },
      ],
    });
    const { headers } = await seen('POST', '/open', {
      headers: { connection: 'x-user', ...JSON_TYPE },
      body: '1',
    });
    expect(headers['x-user']).toBe('user-1 sent application/json');
    expect(await wire.statusOf('GET', '/closed/x')).toBe(403);
  });

  it('a route follows the global prefix unless it is excluded, and has no version', async () => {
    const { seen } = await aGateway(platform, {
      routes: ['/billing', '/bare'].map((path) => ({ path, service: 'billing' })),
      prepare: (app) =>
        app
          .setGlobalPrefix('api', { exclude: ['bare{/*rest}'] })
          .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    });
    expect(await seen('POST', '/api/billing/x', { headers: JSON_TYPE, body: '{' })).toMatchObject({
      url: '/x',
      body: '{',
      headers: { 'x-forwarded-prefix': '/api/billing' },
    });
    expect((await seen('GET', '/bare/x')).url).toBe('/x');
  });

  it.each([true, false])(
    'a lane from outside counts only where the route allows it, with lanes: %s',
    async (lanes) => {
      const { seen } = await aGateway(platform, {
        discovery: { lanes },
        routes: [
          { path: '/public', service: 'billing' },
          { path: '/staff', service: 'billing', lanes: true },
        ],
      });
      const baggageAt = async (path: string, baggage: string) =>
        (await seen('GET', path, { headers: { baggage } })).headers.baggage;
      expect(await baggageAt('/public', 'a=1, rookery.lane=beta,rookery%2Elane=beta')).toBe('a=1');
      expect(await baggageAt('/public', 'rookery.lane=beta')).toBeUndefined();
      expect(await baggageAt('/staff', 'a=1, rookery.lane=beta')).toBe('rookery.lane=beta,a=1');
    },
  );
});

it.each<[unknown, string]>([
  [{}, 'routes must be a list of routes'],
  [{ routes: [{ path: '/a' }] }, 'routes[0] needs a path and a service'],
  [{ routes: [{ path: '/a', service: 'a', guard: [] }] }, 'no option routes[0].guard. Did you mean guards?'],
  [
    { routes: [{ path: '/a', service: 'a', guards: [undefined] }] },
    'routes[0].guards must be a list of guards',
  ],
  ...['a', '/a/*', '/a/:id', '/a/..', '/a//b', '/a?b'].map((path): [unknown, string] => [
    { routes: [{ path, service: 'a' }] },
    'routes[0].path must be a path such as /api/billing',
  ]),
  [{ routes: ['/a', '/A/'].map((path) => ({ path, service: 'a' })) }, 'has the path "/A/" twice'],
])('%j is refused', (options, cause) => {
  expect(() => ServiceProxyModule.forRoot(options as never)).toThrow(cause);
});

it('a Fastify hook that unpacks requests, as @fastify/compress has, leaves a forwarded one alone', async () => {
  const unpack = async ({ headers }: IncomingMessage, _: unknown, body: IncomingMessage) =>
    headers['content-encoding'] ? body.pipe(createGunzip()) : body;
  const { seen } = await aGateway('Fastify', {
    prepare: (app) => app.getHttpAdapter().getInstance().addHook('preParsing', unpack),
  });
  const [headers, body] = [{ 'content-encoding': 'gzip' }, gzipSync('{}')];
  expect(await seen('POST', '/api/billing', { headers, body })).toMatchObject({
    headers,
    body: body.toString('latin1'),
  });
});

it('says so if the app has no DiscoveryModule', async () => {
  await expect(createApp(moduleOf({ imports: [ServiceProxyModule] }))).rejects.toThrow(
    'needs DiscoveryModule.forRoot()',
  );
});
