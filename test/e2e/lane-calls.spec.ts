import type { IncomingMessage, RequestListener } from 'node:http';
import { PassThrough } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Inject, Query } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { Caller } from '../../libs/discovery/src/calls/caller.js';
import {
  BalancerInspector,
  DiscoveryClient,
  DiscoveryModule,
  LoadBalancer,
  NoInstanceError,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { DiscoveryTestingModule } from '../../libs/discovery/src/testing/index.js';
import { aCallerOf, answering, CLIENTS, hanging } from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startGreeter } from '../support/greeter.js';
import { startService } from '../support/nest-apps.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

const tellingBaggage: RequestListener = ({ headers }, response) =>
  void response.end(headers.baggage ?? 'none');
const inLane = (lane: string) => ({ headers: { baggage: `rookery.lane=${lane}` } });

/** `/here` leads on to the same instance, and `/away` to another host. */
async function aCallerOfRedirects() {
  const outside = await aServer(tellingBaggage);
  return aCallerOf([
    (request, response) =>
      request.url === '/end'
        ? tellingBaggage(request, response)
        : void response.writeHead(302, { location: request.url === '/here' ? '/end' : outside.origin }).end(),
  ]);
}

describe.each(CLIENTS)('through %s', (client) => {
  it("a call's own lane goes on as baggage, in place of another, on a retry and a hedge too", async () => {
    const seen: IncomingMessage['headers']['baggage'][] = [];
    const noting =
      (listener: RequestListener): RequestListener =>
      (request, response) => {
        seen.push(request.headers.baggage);
        listener(request, response);
      };
    const answeringLast: RequestListener = async (_, response) => {
      await eventually(() => expect(seen).toHaveLength(3));
      response.end();
    };
    const caller = await aCallerOf([answering(503), hanging, answeringLast].map(noting));
    const headers = { Baggage: 'a=1;p, rookery.lane=old' };
    await caller[client]('http://billing', { lane: 'refunds', headers, attemptTimeoutMs: 50 });
    expect(seen).toEqual(Array(3).fill('rookery.lane=refunds,a=1;p'));
    expect(headers).toEqual({ Baggage: 'a=1;p, rookery.lane=old' });
  });

  it('a call in no lane has its headers left alone', async () => {
    const caller = await aCallerOf([tellingBaggage]);
    expect((await caller[client]('http://billing')).text).toBe('none');
    expect((await caller[client]('http://billing', inLane('x'))).text).toBe('rookery.lane=x');
  });

  it('a redirect keeps the lane on the instance, and loses it on any other host', async () => {
    const caller = await aCallerOfRedirects();
    const textOf = async (path: string, asked: object) =>
      (await caller[client](`http://billing${path}`, asked)).text;
    expect(await textOf('/here', { lane: 'refunds' })).toBe('rookery.lane=refunds');
    expect(await textOf('/away', { lane: 'refunds' })).toBe('none');
    expect(await textOf('/away', { headers: { baggage: 'rookery.lane=x,a=1' } })).toBe('a=1');
  });

  it('an external host gets no lane, even in headers that the app passes on', async () => {
    const { origin } = await aServer(tellingBaggage);
    const caller = await aCallerOf([], { http: { externalHosts: ['127.0.0.1'] } });
    expect((await caller[client](origin, { lane: 'refunds', ...inLane('x') })).text).toBe('none');
    expect((await caller[client](origin, { headers: { BAGGAGE: 'a=1, rookery.lane=x' } })).text).toBe('a=1');
  });

  it('instanceId reaches that instance alone, and a failure goes to no other', async () => {
    const caller = await aCallerOf([tellingBaggage, tellingBaggage, answering(503)]);
    expect((await caller[client]('http://billing', { instanceId: '1' })).status).toBe(200);
    expect((await caller[client]('http://billing', { instanceId: '2' })).status).toBe(503);
    await expect(caller[client]('http://billing', { instanceId: '3' })).rejects.toThrow('has no instance');
    expect(caller.hits).toEqual([0, 1, 1]);
  });

  it.each([
    [
      { lane: 'a,b=c' },
      'lane must be up to 63 letters, digits, dots, dashes and underscores, but is "a,b=c"',
    ],
    [{ lane: '' }, 'lane must be'],
    [{ lane: 7 }, 'lane must be'],
    [{ instanceId: '' }, "instanceId must be an instance's id"],
    [{ instanceId: 0 }, "instanceId must be an instance's id"],
  ])('%j is refused, and nothing is sent', async (asked, message) => {
    const caller = await aCallerOf([tellingBaggage]);
    await expect(caller[client]('http://billing', asked as object)).rejects.toThrow(message);
    expect(caller.hits).toEqual([0]);
  });
});

it('a redirect to another host loses the lane with Expect too, with which Node writes the headers at once', async () => {
  const { HttpService: call } = await aCallerOfRedirects();
  const asked = { lane: 'refunds', headers: { expect: '100-continue' } };
  expect((await call('http://billing/here', asked)).text).toBe('rookery.lane=refunds');
  expect((await call('http://billing/away', asked)).text).toBe('none');
});

it('a call in a lane sends its Expect before its body has begun', async () => {
  const body = new PassThrough();
  const { HttpService: call } = await aCallerOf([
    ({ headers }, response) => {
      body.end('late');
      response.end([headers.expect, headers.baggage].join());
    },
  ]);
  const asked = { method: 'POST', body: body as never, lane: 'refunds', headers: { Expect: '100-continue' } };
  expect((await call('http://billing', asked)).text).toBe('100-continue,rookery.lane=refunds');
});

it('a Request to an external host loses its lane, and nothing else', async () => {
  const { origin } = await aServer(({ method, headers }, response) =>
    response.end([method, headers.baggage, headers.note, headers['content-length']].join()),
  );
  const { fetch } = await aCallerOf([], { http: { externalHosts: ['127.0.0.1'] } });
  const headers = { baggage: 'rookery.lane=x,a=1', note: 'n' };
  expect(await (await fetch(new Request(origin, { method: 'PUT', body: 'abc', headers }))).text()).toBe(
    'PUT,a=1,n,3',
  );
  const once = Object.entries({ note: 'n' }).values() as never;
  expect(await (await fetch(origin, { headers: once })).text()).toBe('GET,,n,');
});

it("an app's own balancer that knows nothing of instanceId cannot send the call elsewhere", async () => {
  const { app, fetch, hits } = await aCallerOf([tellingBaggage, tellingBaggage]);
  const balancer = app.get(LoadBalancer);
  const choose = balancer.choose.bind(balancer);
  balancer.choose = (service) => choose(service);
  await expect(fetch('http://billing', { instanceId: '1' })).rejects.toThrow(NoInstanceError);
  expect(hits).toEqual([0, 0]);
});

@Controller()
class Front {
  readonly lanesOfChanges: (string | undefined)[] = [];

  constructor(
    @Inject(ServiceHttp) private readonly http: ServiceHttp,
    @Inject(DiscoveryClient) private readonly discovery: DiscoveryClient,
    @Inject(Caller) private readonly caller: Caller,
  ) {}

  @Get('call')
  async call(@Query('lane') lane?: string) {
    return (await this.http.fetch('http://billing/hello', { lane })).text();
  }

  @Get('watch')
  watch() {
    this.discovery.watch('stock').subscribe(() => this.lanesOfChanges.push(this.caller.currentLane()));
  }
}

const textAt = async (port: number, path: string, init?: RequestInit) =>
  (await fetch(`http://127.0.0.1:${port}${path}`, init)).text();

it("in a testing module a request's lane holds, and a call's own lane outranks it", async () => {
  const { origin } = await aServer(tellingBaggage);
  const module = await Test.createTestingModule({
    imports: [
      DiscoveryModule.forRoot({ lanes: true }),
      DiscoveryTestingModule.forRoot({ billing: [origin] }),
    ],
    controllers: [Front],
  }).compile();
  const app = module.createNestApplication({ forceCloseConnections: true });
  onCleanup(() => app.close());
  const { port } = (await app.listen(0, '127.0.0.1')).address();
  expect(await textAt(port, '/call', inLane('refunds'))).toBe('rookery.lane=refunds');
  expect(await textAt(port, '/call?lane=own', inLane('refunds'))).toBe('rookery.lane=own');
  expect(await textAt(port, '/call')).toBe('none');
});

it.each([true, false])("the registry's changes come in no lane, with streaming: %s", async (streaming) => {
  const { url, wire } = await aRegistry();
  const options = { lanes: true, register: false, streaming };
  const { app, port } = await startService(url, 'front', options, { controllers: [Front] });
  const { lanesOfChanges } = app.get(Front);
  await textAt(port, '/watch', inLane('refunds'));
  await eventually(() => expect(lanesOfChanges).toHaveLength(1));
  await wire.register(aRecord('stock', 's1'));
  await eventually(() => expect(lanesOfChanges.slice(1)).toEqual([undefined]));
});

it('made-up lanes ask nothing more of the registry, and leave nothing behind', async () => {
  const { url } = await aRegistry();
  const proxy = await aProxy(url);
  const billing = await startGreeter(url, 'billing', { requireRegistration: true });
  await startGreeter(url, 'billing', { instance: { lane: 'refunds' }, requireRegistration: true });
  const options = { lanes: true, register: false, reportCalls: false };
  const { app, port, discovery } = await startService(proxy.url, 'front', options, { controllers: [Front] });
  await textAt(port, '/call', inLane('first'));

  const names = () => [...(discovery as any).services.keys()];
  const answers = new Set<string>();
  for (let index = 0; index < 200; index++)
    answers.add(await textAt(port, '/call', inLane(`made-up-${index}`)));
  expect([...answers]).toEqual([`Hello from Nest on ${billing.port}`]);
  expect(new Set(names())).toEqual(new Set(['billing', 'billing-rookery-lanes']));
  expect(proxy.requests.join()).not.toContain('made-up');
  expect(await app.get(BalancerInspector).inspect()).toHaveLength(2);
});
