import { once } from 'node:events';
import { connect as connectPlain } from 'node:net';
import { connect } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { probePlaces } from '../../apps/registry-server/src/http/probe-places.js';
import { type RegistrySettings, RegistryStartError } from '../../apps/registry-server/src/index.js';
import { Log } from '../../apps/registry-server/src/logging/log.js';
import { RegistryServer } from '../../apps/registry-server/src/registry-server.js';
import { embeddedSettings, givenSettings } from '../../apps/registry-server/src/given-settings.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';
import { ROUTES } from '../support/routes.js';
import { Wire } from '../support/wire.js';

const PASSWORD = { 'spring.security.user.password': 'secret' };
const USER = { authorization: `Basic ${btoa('user:secret')}` };
const placesOf = (settings: RegistrySettings) => probePlaces(givenSettings(settings));
const onPort = (port: number) => ({
  'management.server.port': port,
  'management.server.address': '127.0.0.1',
});

async function expectStatuses(wire: Wire, expected: Record<string, number>) {
  const actual: Record<string, number> = {};
  for (const path of Object.keys(expected)) actual[path] = await wire.statusOf('GET', path);
  expect(actual).toEqual(expected);
}

describe('on the main port', () => {
  it('the probes are where Spring has them, each under its own access rule, and where they always are', async () => {
    const { wire } = await aRegistry({
      ...PASSWORD,
      // Not ready, which tells readiness from liveness.
      'rookery.wait-when-empty-ms': 600_000,
      'eureka.instance.hostname': 'localhost',
      'server.servlet.context-path': '/ctx',
      'spring.mvc.servlet.path': '/mvc',
      'management.endpoints.web.base-path': '/m/',
      'management.endpoints.web.path-mapping.health': 'hc',
      'management.endpoints.web.path-mapping.prometheus': '/scrape',
      'management.endpoint.health.probes.add-additional-paths': true,
      'management.endpoint.health.group': {
        ping: { include: ['ping'], 'additional-path': 'server:/ping' },
        all: { 'additional-path': 'management:/all' },
        most: { exclude: ['readinessState'] },
      },
    });
    await expectStatuses(wire, {
      '/ctx/mvc/m/hc': 503,
      '/ctx/mvc/m/hc/liveness': 200,
      '/ctx/mvc/m/hc/readiness': 503,
      '/ctx/mvc/m/hc/ping': 200,
      '/ctx/mvc/m/hc/all': 503,
      '/ctx/mvc/m/hc/most': 200,
      '/ctx/mvc/m/info': 200,
      '/ctx/mvc/m/scrape': 401,
      '/ctx/mvc/ping': 200,
      '/ctx/mvc/livez': 200,
      '/ctx/mvc/readyz': 503,
      '/ctx/actuator/health/liveness': 200,
    });
    const reader = new Wire(wire.url, USER);
    await expectStatuses(reader, {
      '/ctx/mvc/m/scrape': 200,
      '/ctx/mvc/all': 404,
      '/ctx/actuator/prometheus': 200,
      '/ctx/metrics': 200,
    });
    expect(await reader.send('GET', '/ctx/mvc/')).toMatchObject({
      status: 302,
      headers: { location: '/ctx' },
    });
    const root = `http://localhost:${new URL(wire.url).port}/ctx/mvc/m`;
    expect((await reader.json('status')).instanceInfo).toMatchObject({
      healthCheckUrl: `${root}/hc`,
      statusPageUrl: `${root}/info`,
    });
  });

  it('they may be at the root', async () => {
    const { wire } = await aRegistry({
      'management.endpoints.web.base-path': '/',
      'management.endpoints.web.path-mapping.prometheus': 'metrics',
    });
    await eventually(() => expectStatuses(wire, { '/health': 200, '/metrics': 200, '/eureka/apps': 200 }));
    expect(await wire.json('/info')).toEqual({});
  });
});

it("the scrape gives the event loop's delay only once it has a sample of it", async () => {
  const { wire } = await aRegistry();
  const shortestDelay = async () => {
    const { text } = await wire.send('GET', '/metrics');
    expect(text).not.toMatch(/ Nan$/m);
    return Number(/^nodejs_eventloop_lag_min_seconds (.+)/m.exec(text)?.[1] ?? 0);
  };
  // A scrape empties the histogram, which gets ten samples a second.
  for (let scrapes = 0; scrapes < 5; scrapes++) expect(await shortestDelay()).toBeLessThan(3600);
  await eventually(async () => expect(await shortestDelay()).toBeGreaterThan(0));
});

describe('a management port', () => {
  it('has only the probes and the scrape, under their access rules, until the stop', async () => {
    const port = await freePort();
    const { wire, close } = await aRegistry({
      ...PASSWORD,
      ...onPort(port),
      'eureka.instance.hostname': 'localhost',
      'server.servlet.context-path': '/ctx',
      'management.server.base-path': '/mb',
      'management.endpoint.health.group': { liveness: { 'additional-path': 'management:/live' } },
    });
    const url = `http://127.0.0.1:${port}`;
    await eventually(() =>
      expectStatuses(new Wire(url), {
        '/mb/actuator/health': 200,
        '/mb/live': 200,
        '/mb/actuator/prometheus': 401,
      }),
    );
    await expectStatuses(new Wire(url, USER), {
      '/mb/actuator/prometheus': 200,
      '/actuator/health': 404,
      '/eureka/apps': 404,
      '/mb/eureka/apps': 404,
      '/ctx/eureka/apps': 404,
      '/': 404,
    });
    await expectStatuses(wire, { '/ctx/actuator/health': 200 });
    expect((await new Wire(wire.url, USER).json('status')).instanceInfo).toMatchObject({
      healthCheckUrl: `http://localhost:${port}/mb/actuator/health`,
      metadata: { 'management.port': String(port) },
    });

    const idle = connectPlain(port, '127.0.0.1').on('error', () => {});
    await once(idle, 'connect');
    await Promise.all([close(), new Promise((resolve) => idle.resume().once('close', resolve))]);
    await expect(new Wire(url).send('GET', '/mb/live')).rejects.toThrow('ECONNREFUSED');
  });

  it('that is taken stops the start, and is given back if the main one is', async () => {
    const [{ port: taken }, free] = await Promise.all([aRegistry(), freePort()]);
    await expect(aRegistry(onPort(taken))).rejects.toThrow(
      `Cannot listen on 127.0.0.1:${taken}: the port is taken. Stop what uses it, or set management.server.port`,
    );
    await expect(aRegistry({ ...onPort(free), 'server.port': taken })).rejects.toThrow('or set server.port');
    await aRegistry(onPort(free));
  });

  it("has the main port's certificate, also after a reload, unless it is told to have none", async () => {
    const [port, plainPort] = [await freePort(), await freePort()];
    const [first, second] = await Promise.all([aCertificate('first'), aCertificate('second')]);
    const tlsOf = ({ cert, key }: typeof first) => ({
      'server.ssl.certificate': cert,
      'server.ssl.certificate-private-key': key,
    });
    const base = { ...onPort(port), 'server.port': 0, 'rookery.data-dir': 'none' };
    const server = await RegistryServer.start(givenSettings({ ...base, ...tlsOf(first) }), new Log(() => {}));
    onCleanup(() => server.close());
    const nameShown = async () => {
      const socket = connect({ port, host: '127.0.0.1', ca: [first.cert, second.cert] });
      await once(socket, 'secureConnect');
      const name = socket.getPeerCertificate().subject.CN;
      socket.destroy();
      return name;
    };
    expect(await nameShown()).toBe('first');
    server.reload(givenSettings({ ...base, ...tlsOf(second) }));
    expect(await nameShown()).toBe('second');

    await aRegistry({ ...onPort(plainPort), ...tlsOf(first), 'management.server.ssl.enabled': false });
    await expectStatuses(new Wire(`http://127.0.0.1:${plainPort}`), { '/actuator/health/liveness': 200 });
  });
});

describe('the places of the probes', () => {
  const OWN = { 'management.server.port': 9001 };

  it.each<[RegistrySettings, object | undefined]>([
    [{}, { listener: 'server', port: 8761, address: '127.0.0.1', path: '/actuator/health', secure: false }],
    [
      { 'management.server.port': 8761, 'management.server.base-path': '/mb' },
      { listener: 'server', path: '/actuator/health' },
    ],
    [OWN, { listener: 'management', port: 9001, address: '127.0.0.1' }],
    [{ ...OWN, 'server.address': '0.0.0.0' }, { address: '0.0.0.0' }],
    [{ ...OWN, ...PASSWORD }, { address: undefined }],
    [{ 'management.server.port': 0, 'server.port': 0 }, { listener: 'management' }],
  ])('for %j begin with %j', (settings, expected) => {
    expect(placesOf(settings)[0]).toMatchObject({ probe: 'health', ...expected });
  });

  it('are only the additional ones with port -1', () => {
    const places = placesOf({
      'management.server.port': -1,
      'management.endpoint.health.probes.add-additional-paths': true,
      'management.endpoint.health.group': { liveness: { 'additional-path': 'server:live' } },
    });
    expect(places.map(({ path }) => path)).toEqual(['/live', '/readyz']);
  });

  const healthAt = (path: string) => ({
    'management.endpoints.web.base-path': '/',
    'management.endpoints.web.path-mapping.health': path,
  });

  it.each<[RegistrySettings, string]>([
    [{ 'management.server.address': '10.0.0.5' }, 'management.server.address needs a management.server.port'],
    [{ ...OWN, 'management.server.ssl.enabled': true }, 'needs the certificate of server.ssl'],
    [healthAt('/'), 'health cannot be served at /, which belongs to the dashboard'],
    [
      { ...OWN, ...healthAt('prometheus') },
      'prometheus cannot be served at /prometheus, which belongs to health',
    ],
  ])('cannot be had with %j', async (settings, message) => {
    await expect(aRegistry(settings)).rejects.toThrow(message);
  });

  it("are never another route's", () => {
    for (const { name, path } of Object.values(ROUTES).filter(({ name }) => name !== 'health'))
      expect(() => placesOf(healthAt(`/${path.replace(/:\w+/g, name)}`))).toThrow(RegistryStartError);
  });

  it.each(['management.server.port', 'spring.mvc.servlet.path'])('are not set by %s when embedded', (key) => {
    expect(() => embeddedSettings({ [key]: 1 })).toThrow(`${key} has no effect on an embedded registry`);
  });
});
