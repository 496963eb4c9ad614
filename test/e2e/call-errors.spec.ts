import { inspect } from 'node:util';
import { HttpModule, HttpService } from '@nestjs/axios';
import { describe, expect, it } from '@jest/globals';
import { httpByServiceName } from '../../libs/discovery/src/axios/index.js';
import {
  axiosByServiceName,
  DiscoveryModule,
  type DiscoveryOptions,
  type DiscoveryProvider,
  eureka,
  type ListListener,
  LoadBalancer,
  NoInstanceError,
  RegistryError,
  serviceInstance,
  type ServiceInstance,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { consul } from '../../libs/discovery/src/providers/consul/index.js';
import { zookeeper } from '../../libs/discovery/src/providers/zookeeper/index.js';
import { aCallerOf, answering, REFUSING } from '../support/callers.js';
import { startCaller, startPlainWorker, TRANSPORTS, withFixed } from '../support/microservices.js';
import { moduleOf, startApp } from '../support/nest-apps.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';

const SECRET = 'hunter2hunter2';
const NOT_ASKED = 'The registry could not be asked for the service "worker"';
const EMPTY = 'The service "worker" has no instance that is UP';

type Failure = Error & { cause: Failure; code?: unknown };
const failureOf = (call: Promise<unknown>) =>
  call.then(
    () => Promise.reject(new Error('The call succeeded')),
    (error: Failure) => error,
  );

/** An app for each way to call "worker". */
async function callersOn(options: DiscoveryOptions) {
  const discovery = () => DiscoveryModule.forRoot({ register: false, ...options });
  const appWith = async (http: Parameters<typeof HttpModule.registerAsync>[0]) =>
    (await startApp(moduleOf({ imports: [discovery(), HttpModule.registerAsync(http)] }))).app;
  const [app, other] = [await appWith(httpByServiceName()), await appWith(axiosByServiceName())];
  const [tcp, grpc] = [await startCaller('tcp', [discovery()]), await startCaller('grpc', [discovery()])];
  return {
    balancer: () => failureOf(app.get(LoadBalancer).choose('Worker')),
    fetch: () => failureOf(app.get(ServiceHttp).fetch('http://worker/')),
    axios: () => failureOf(app.get(HttpService).axiosRef.get('http://worker/')),
    webAxios: () => failureOf(other.get(HttpService).axiosRef.get('http://worker/')),
    tcp: () => failureOf(tcp.run()),
    grpc: () => failureOf(grpc.run()),
  };
}

/** A provider whose watches of instances the test speaks for, from `begin` on. */
function aProvider(begin: (listener: ListListener<ServiceInstance>) => void) {
  const listeners: ListListener<ServiceInstance>[] = [];
  const watchInstances = (_: string, listener: ListListener<ServiceInstance>) => {
    listeners.push(listener);
    begin(listener);
    return new Promise<void>(() => {});
  };
  const provider: DiscoveryProvider = {
    connect: () => ({ resolver: { watchInstances, watchServices: async () => {} } }),
  };
  return { provider, listeners };
}

describe('when the registry could not be asked', () => {
  const refusing = async (status: number) => (await aServer(answering(status))).origin;
  const unreachable = async () => `127.0.0.1:${await freePort()}`;

  it.each<[string, string, () => Promise<DiscoveryProvider | DiscoveryProvider[]>]>([
    [
      'Eureka refuses the token',
      '401',
      async () => eureka({ serviceUrls: [await refusing(401)], auth: { token: SECRET } }),
    ],
    [
      'Eureka is down',
      'ECONNREFUSED',
      async () => eureka({ serviceUrls: [`http://me:${SECRET}@${await unreachable()}`] }),
    ],
    ['Consul refuses the token', '403', async () => consul({ url: await refusing(403), token: SECRET })],
    ['ZooKeeper is down', '127.0.0.1', async () => zookeeper({ connectString: await unreachable() })],
    [
      'one of two is down, and the other lists nothing',
      'ECONNREFUSED',
      async () => [
        aProvider((listener) => listener.update([])).provider,
        consul({ url: `http://${await unreachable()}` }),
      ],
    ],
  ])('as %s, every kind of call says so', async (_name, why, provider) => {
    const callers = await callersOn({ provider: await provider() });
    for (const [kind, call] of Object.entries(callers)) {
      const error = await call();
      expect([kind, error.message]).toEqual([kind, expect.stringMatching(`${NOT_ASKED}: .*${why}`)]);
      expect(inspect(error, { depth: 4 })).not.toContain(SECRET);
    }
    const { balancer, fetch, tcp, axios, webAxios, grpc } = callers;
    for (const own of [
      await balancer(),
      await fetch(),
      await tcp(),
      (await axios()).cause,
      (await webAxios()).cause,
    ])
      expect([own, own.cause]).toEqual([expect.any(NoInstanceError), expect.any(RegistryError)]);
    // A gRPC status has only its code and its text.
    expect((await grpc()).code).toBe(14);
  });

  it('calls give the latest cause, for as long as it lasts', async () => {
    const { provider, listeners } = aProvider((listener) => listener.update([]));
    const callers = await callersOn({ provider });
    const expectAll = async (text: string) => {
      for (const call of Object.values(callers)) expect((await call()).message).toContain(text);
    };
    await expectAll(EMPTY);
    for (const cause of [new Error('It is down'), new Error('It refuses')]) {
      for (const listener of listeners) listener.fail(cause);
      await expectAll(`${NOT_ASKED}: ${cause.message}`);
      expect((await callers.fetch()).cause).toBe(cause);
    }
    for (const listener of listeners) listener.update([]);
    await expectAll(EMPTY);
    expect(await callers.fetch()).not.toHaveProperty('cause');
  });

  it('so does a call that none of the instances last known can take', async () => {
    const known = serviceInstance({ serviceId: 'worker', instanceId: 'a', host: '127.0.0.1', port: 1 });
    const { provider } = aProvider(
      (listener) => (listener.update([known]), listener.fail(new Error('Down'))),
    );
    const callers = await callersOn({ provider, balancing: { metadata: { version: '2' } } });
    for (const call of Object.values(callers))
      expect((await call()).message).toContain(`${NOT_ASKED} with the metadata {"version":"2"}: Down`);
  });

  it('a call whose time runs out first does not blame the service', async () => {
    const { provider } = aProvider(() => {});
    const { fetch } = await callersOn({ provider, http: { timeoutMs: 20 } });
    const tcp = await startCaller('tcp', [DiscoveryModule.forRoot({ provider })], { timeoutMs: 20 });
    for (const error of [await fetch(), await failureOf(tcp.run())])
      expect([error.name, error.message]).toEqual([
        'TimeoutError',
        'The registry did not list the service "worker" within 20 ms',
      ]);
  });
});

// test/differential has every kind of failed connection over HTTP.
describe('a connection error names the service', () => {
  it('in the cause of a failed fetch, whose own message ky and others go by', async () => {
    const { fetch } = await aCallerOf([REFUSING]);
    const error = await failureOf(fetch('http://billing/'));
    expect([error.name, error.message, error.cause.code]).toEqual([
      'TypeError',
      'fetch failed',
      'ECONNREFUSED',
    ]);
    for (const text of [error.cause.message, error.cause.stack])
      expect(text!.split('(service "billing")')).toHaveLength(2);
  });

  it('in the message of axios', async () => {
    const { axios, origins } = await aCallerOf([REFUSING]);
    expect(await failureOf(axios.get('http://billing/'))).toMatchObject({
      code: 'ECONNREFUSED',
      message: `connect ECONNREFUSED ${new URL(origins[0]!).host} (service "billing")`,
    });
  });

  it('but not in a whole answer that ends with its connection', async () => {
    const { axios } = await aCallerOf([({ socket }) => void socket.end('HTTP/1.0 404 Not Found\r\n\r\nNo')]);
    expect((await failureOf(axios.get('http://billing/'))).message).toBe(
      'Request failed with status code 404',
    );
  });

  it.each(TRANSPORTS)('over %s', async (transport) => {
    const caller = await startCaller(transport, withFixed([`${transport}://127.0.0.1:${await freePort()}`]));
    for (const { message, code } of await Promise.all([failureOf(caller.run()), failureOf(caller.run())])) {
      expect(message).toMatch(/ECONNREFUSED[^"]*\(service "worker"\)$/);
      expect(code).toBe({ tcp: 'ECONNREFUSED', grpc: 14 }[transport]);
    }
  });

  it(`in the cause of Nest's "Connection closed", which has no code to go by`, async () => {
    const worker = await startPlainWorker('tcp', 'a');
    const caller = await startCaller('tcp', withFixed([worker.uri]));
    const failure = failureOf(caller.run('held'));
    await worker.began('held');
    await worker.app.close();
    expect(await failure).toMatchObject({
      message: 'Connection closed',
      cause: { message: expect.stringContaining('(service "worker")') },
    });
  });
});
