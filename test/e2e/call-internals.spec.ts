// Each test changes a library as a new version of it might.
import { createRequire } from 'node:module';
import { Socket } from 'node:net';
import { HttpModule } from '@nestjs/axios';
import { afterEach, beforeEach, expect, it, jest } from '@jest/globals';
import { ClientTCP } from '@nestjs/microservices';
import axios, { type AxiosAdapter } from 'axios';
import { NEVER, of } from 'rxjs';
import { httpByServiceName } from '../../libs/discovery/src/axios/index.js';
import { onUploadProgress } from '../../libs/discovery/src/axios/socket-watch.js';
import { logger } from '../../libs/discovery/src/client-log.js';
import { loadGrpc } from '../../libs/discovery/src/microservices/grpc/load-grpc.js';
import { registerRoutePolicy } from '../../libs/discovery/src/microservices/grpc/route-policy.js';
import { ServiceResolver } from '../../libs/discovery/src/microservices/grpc/service-resolver.js';
import { aCallerOf, CLIENTS, echo, REFUSING } from '../support/callers.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';

const require = createRequire(import.meta.url);
const warnings: string[] = [];
beforeEach(() => {
  warnings.length = 0;
  jest.spyOn(logger, 'warn').mockImplementation((line) => void warnings.push(line));
});
afterEach(() => void jest.restoreAllMocks());

const expectOneWarning = (pattern: RegExp) => expect(warnings).toEqual([expect.stringMatching(pattern)]);

function remove(owner: object, part: string) {
  const descriptor = Object.getOwnPropertyDescriptor(owner, part)!;
  Reflect.deleteProperty(owner, part);
  onCleanup(() => Object.defineProperty(owner, part, descriptor));
}

it('nothing is said of the libraries as they are, or of a mock', async () => {
  const caller = await aCallerOf([REFUSING, echo]);
  for (const client of CLIENTS) await caller[client]('http://billing', { method: 'POST', body: 'a' });
  for (const transport of TRANSPORTS) {
    const { uri } = await startPlainWorker(transport, 'a');
    await (await startCaller(transport, withFixed([uri]))).run();
  }
  jest.spyOn(globalThis, 'fetch').mockResolvedValue(new Response('mocked'));
  expect(await caller.ServiceHttp('http://billing')).toMatchObject({ text: 'mocked' });
  expect(warnings).toEqual([]);
});

it('nothing is said of a mock of fetch that fails as the network does', async () => {
  const cause = Object.assign(new Error('connect ECONNREFUSED'), { syscall: 'connect' });
  jest.spyOn(globalThis, 'fetch').mockRejectedValue(new TypeError('fetch failed', { cause }));
  await expect((await aCallerOf([echo])).fetch('http://billing')).rejects.toThrow('fetch failed');
  expect(warnings).toEqual([]);
});

it('nothing is said of a fetch that answers from its cache', async () => {
  const { fetch } = globalThis;
  let cached: Promise<Response> | undefined;
  jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation(async (...given) => (await (cached ??= fetch(...given))).clone());
  const { ServiceHttp: call, hits } = await aCallerOf([echo]);
  for (let count = 0; count < 2; count++) await call('http://billing');
  expect([hits, warnings]).toEqual([[1], []]);
});

it('nothing is said when the agent is replaced, as nock and msw do', async () => {
  const adapter: AxiosAdapter = (config) => axios.getAdapter('http')({ ...config, httpAgent: undefined });
  const module = HttpModule.registerAsync(httpByServiceName({ useFactory: () => ({ adapter }) }));
  const { HttpService: call } = await aCallerOf([echo], {}, module);
  expect([(await call('http://billing')).status, warnings]).toEqual([200, []]);
});

it("nothing is said of a socket that never connects, on which a proxy's agent replays a refusal", () => {
  const request = Object.assign(new Socket(), { socket: new Socket() });
  onUploadProgress(request as never, 1000, () => {});
  request.emit('close');
  expect(warnings).toEqual([]);
});

it("without undici's list of blocked ports, calls go on", async () => {
  remove(require('undici/lib/web/fetch/constants.js'), 'badPortsSet');
  const { ServiceHttp: call } = await aCallerOf([echo]);
  for (let count = 0; count < 2; count++) expect((await call('http://billing')).status).toBe(200);
  expectOneWarning(/undici .* blocked ports/);
});

it('a fetch that ignores its dispatcher is noticed', async () => {
  const { fetch } = globalThis;
  jest
    .spyOn(globalThis, 'fetch')
    .mockImplementation((url, init) => fetch(url, { ...init, dispatcher: undefined }));
  const { ServiceHttp: call } = await aCallerOf([echo]);
  for (let count = 0; count < 2; count++) expect((await call('http://billing')).status).toBe(200);
  expectOneWarning(/fetch .*dispatcher/);
});

it('a fetch with a new kind of handler is noticed', async () => {
  const { ServiceHttp: call, origins } = await aCallerOf([echo]);
  jest.spyOn(globalThis, 'fetch').mockImplementation((_, init) => {
    init!.dispatcher!.dispatch({ origin: origins[0], path: '/', method: 'GET' }, {});
    return new Promise(() => {});
  });
  await expect(call('http://billing', { timeoutMs: 50 })).rejects.toThrow('did not answer');
  expectOneWarning(/undici .* handler/);
});

it('a socket that does not show its write queue is noticed', () => {
  const socket = Object.defineProperty(new Socket(), 'pending', { value: false });
  const request = Object.assign(new Socket(), { socket });
  onUploadProgress(request as never, 1000, () => {});
  request.emit('close');
  expectOneWarning(/Node .* write queue/);
});

it("a part that Nest's TCP client lacks is noticed at the start", async () => {
  remove(ClientTCP.prototype, 'handleError');
  await startCaller('tcp', withFixed([]));
  expectOneWarning(/@nestjs\/microservices .* handleError/);
});

it("a TCP client of Nest's that makes its socket later is noticed", async () => {
  const { uri } = await startPlainWorker('tcp', 'a');
  jest.spyOn(ClientTCP.prototype, 'connect').mockResolvedValue(undefined);
  const caller = await startCaller('tcp', withFixed([uri]));
  for (let count = 0; count < 2; count++) await expect(caller.run()).rejects.toThrow('Not initialized');
  expectOneWarning(/@nestjs\/microservices .* socket/);
});

it.each([
  [/grpc-js .* listener/, { 'rookery.channel': () => ({ changes: () => of([]) }) }],
  [/grpc-js .* options for a resolver/, { renamed: () => NEVER }],
])('a grpc-js that treats a resolver otherwise is noticed: %s', async (pattern, options) => {
  new ServiceResolver({ path: 'worker' }, {} as never, options).updateResolution();
  await eventually(() => expectOneWarning(pattern));
});

it("a grpc-js that keeps the channel's options from a policy is noticed", async () => {
  const grpc = await loadGrpc();
  const registerLoadBalancerType = jest.fn();
  registerRoutePolicy({ ...grpc, experimental: { ...grpc.experimental, registerLoadBalancerType } });
  const Policy = registerLoadBalancerType.mock.calls[0]![1] as new (
    helper: object,
  ) => Record<string, Function>;
  new Policy({}).updateAddressList!([], {}, {});
  expectOneWarning(/grpc-js .* options for a policy/);
});

it("a part that grpc-js's experimental API lacks is noticed at the start", async () => {
  const grpc = await loadGrpc();
  const experimental = { ...grpc.experimental, UnavailablePicker: undefined };
  jest.unstable_mockModule('@grpc/grpc-js', () => ({ experimental }));
  onCleanup(() => jest.unstable_unmockModule('@grpc/grpc-js'));
  await loadGrpc();
  expectOneWarning(/grpc-js .* UnavailablePicker/);
});
