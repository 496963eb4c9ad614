import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { firstValueFrom, timeout } from 'rxjs';
import { DiscoveryEvents } from '../../libs/discovery/src/index.js';
import { startBilling } from '../support/billing.js';
import { aCertificate } from '../support/certificates.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort, serveRookery } from '../support/processes.js';
import { expectFound, providersOf, type ProviderSpec, startOn, warningsOf } from '../support/providers.js';
import { aProxy, aSecureServer, aServer } from '../support/proxy.js';
import { steadyCalls } from '../support/steady-calls.js';
import { startSpringService } from './support/clients.js';
import { type Consul, DENYING_ACLS, ROOT_TOKEN, startConsul } from './support/consul.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';
import { expectSpringBesideNest } from './support/spring-beside-nest.js';

let consul: Consul;
beforeAll(async () => {
  consul = await startConsul();
}, BUILD_TIMEOUT_MS);

const aCaller = (options = {}, agent = consul) =>
  startOn([agent.spec(options)], 'caller', { register: false });
const entriesOf = (service: string) => consul.api('GET', `health/service/${service}`);
const checksOf = async (service: string) =>
  (await entriesOf(service))[0].Checks.filter(({ ServiceID }) => ServiceID);
const onNode = (Node: string, Address: string, Service: object, Checks: object[] = []) =>
  consul.api('PUT', 'catalog/register', { Node, Address, Service, Checks });

function setVariables(variables: Record<string, string>) {
  Object.assign(process.env, variables);
  onCleanup(() => Object.keys(variables).forEach((name) => delete process.env[name]));
}

it(
  'a Spring Cloud Consul app and a Nest app find and call each other, and see each other leave',
  async () => {
    const spring = await startSpringService('consul-client', 'ledger', {
      'spring.cloud.consul.port': consul.port,
      'spring.cloud.consul.discovery.metadata.team': 'blue',
    });
    await expectSpringBesideNest(spring, consul.spec());
    expect(await entriesOf('ledger')).toEqual([]);
  },
  BUILD_TIMEOUT_MS,
);

describe('registering', () => {
  it("follows Spring's rule for the name, by which and by its own the app is found", async () => {
    const app = await startOn([consul.spec({ tags: 'a,b' })], 'My_Billing.v2', {
      instance: { zone: 'east' },
    });
    await expectFound(app, 'my_billing.v2', [app]);
    await expectFound(app, 'my-billing-v2', [app]);
    expect(await entriesOf('My-Billing-v2')).toMatchObject([
      { Service: { Service: 'My-Billing-v2', Tags: ['a', 'b'], Meta: { zone: 'east', secure: 'false' } } },
    ]);
    expect(await checksOf('My-Billing-v2')).toMatchObject([{ Type: 'ttl', Status: 'passing' }]);
  });

  it.each(['a/b', 'a?b#c', '50%'])('takes the id %j', async (instanceId) => {
    const app = await startOn([consul.spec()], 'odd', { instance: { instanceId } });
    await app.registration.setStatus('OUT_OF_SERVICE');
    await app.registration.setStatus('UP');
    await expectFound(app, 'odd', [app]);
    await app.app.close();
    expect(await entriesOf('odd')).toEqual([]);
  });

  it.each(['a//b', 'a/../b', '/a'])('refuses the id %j, which it could not remove', async (instanceId) => {
    const app = await startOn([consul.spec()], 'odd', { instance: { instanceId } });
    await expect(app.registration.register()).rejects.toThrow('instance.instanceId');
    expect(await entriesOf('odd')).toEqual([]);
  });

  it.each(['ttl', 'http'])(
    'with a %s check, registers again when the agent has forgotten it',
    async (check) => {
      const instance = { instanceId: 'forgotten', healthCheckUrl: '/hello' };
      const app = await startOn([consul.spec({ check })], 'forgotten', { instance });
      await app.registration.register();
      await consul.api('PUT', 'agent/service/deregister/forgotten');
      await eventually(async () => expect(await checksOf('forgotten')).toMatchObject([{ Type: check }]));
    },
  );

  it("leaves an operator's maintenance in place", async () => {
    const app = await startOn([consul.spec()], 'drained', { instance: { instanceId: 'drained' } });
    await app.registration.register();
    await consul.api('PUT', 'agent/service/maintenance/drained?enable=true&reason=Repairs');
    await app.registration.setStatus('OUT_OF_SERVICE');
    await app.registration.setStatus('UP');
    await app.registration.updateMetadata({ version: '2' });
    expect((await checksOf('drained')).map(({ Notes }) => Notes)).toContain('Repairs');
    await expectFound(app, 'drained', []);
    // As Consul does to an app that has been DOWN for a minute.
    await consul.api('PUT', 'agent/service/deregister/drained');
    await app.registration.updateMetadata({ version: '3' });
    expect((await checksOf('drained')).map(({ Notes }) => Notes)).toContain('Repairs');
    await consul.api('PUT', 'agent/service/maintenance/drained?enable=false');
    await expectFound(app, 'drained', [app]);
  });

  it('goes back into maintenance while the app is OUT_OF_SERVICE', async () => {
    const instance = { instanceId: 'resting', initialStatus: 'OUT_OF_SERVICE' } as const;
    await (await startOn([consul.spec()], 'resting', { instance })).registration.register();
    await consul.api('PUT', 'agent/service/maintenance/resting?enable=false');
    await eventually(async () => expect(await checksOf('resting')).toHaveLength(2));
  });

  it("with an HTTP check, is down if the agent's call fails or the app says so", async () => {
    const start = (healthCheckUrl: string) =>
      startOn([consul.spec({ check: 'http' })], 'probed', { instance: { healthCheckUrl } });
    const [well, broken] = [await start('/hello'), await start('/missing')];
    await broken.registration.register();
    await expectFound(well, 'probed', [well]);
    await eventually(() => expect(warningsOf(broken)).toEqual([expect.stringContaining('404 Not Found')]));
    await well.registration.setStatus('DOWN');
    await expectFound(well, 'probed', []);
    await well.registration.setStatus('UP');
    await expectFound(well, 'probed', [well]);
  });

  it('with an HTTP check, is never listed as UP before the agent has found it so', async () => {
    let checks = 0;
    const { origin } = await aServer((_, response) => response.writeHead(503).end(`${++checks}`));
    const app = await startOn([consul.spec({ check: 'http' })], 'ailing', {
      instance: { instanceId: 'ailing', healthCheckUrl: origin },
    });
    for (const round of ['1', '2', '3']) {
      await app.registration.updateMetadata({ round });
      expect(await checksOf('ailing')).toMatchObject([{ Status: 'critical' }]);
      const before = checks;
      await eventually(() => expect(checks).toBeGreaterThan(before));
      // As Consul does once the check has failed for a minute.
      await consul.api('PUT', 'agent/service/deregister/ailing');
    }
  });

  it('with an HTTP check, is found long before its first interval ends, and is then checked at that interval', async () => {
    const start = (name: string, renewalSeconds: number) =>
      startOn([consul.spec({ check: 'http' })], name, {
        instance: { healthCheckUrl: '/hello', renewalSeconds, leaseSeconds: 7200 },
      });
    const [rare, usual] = [await start('rarely-probed', 3600), await start('often-probed', 2)];
    await expectFound(rare, 'rarely-probed', [rare]);
    await expectFound(usual, 'often-probed', [usual]);
    await eventually(async () =>
      expect(Object.values(await consul.api('GET', 'agent/checks'))).toContainEqual(
        expect.objectContaining({ ServiceName: 'often-probed', Status: 'passing', Interval: '2s' }),
      ),
    );
  });

  describe("with Spring's settings for an HTTP check", () => {
    const DISCOVERY = 'SPRING_CLOUD_CONSUL_DISCOVERY';
    const variablesFor = (url: string) => ({
      [`${DISCOVERY}_HEARTBEAT_ENABLED`]: 'false',
      [`${DISCOVERY}_HEALTHCHECKURL`]: url,
      [`${DISCOVERY}_HEALTHCHECKINTERVAL`]: '1s',
      [`${DISCOVERY}_HEALTHCHECKTIMEOUT`]: '7.5s',
      [`${DISCOVERY}_HEALTHCHECKCRITICALTIMEOUT`]: '90s',
      [`${DISCOVERY}_HEALTHCHECKTLSSKIPVERIFY`]: 'true',
      [`${DISCOVERY}_HEALTHCHECKHEADERS_AUTHORIZATION`]: 'Bearer sesame',
      [`${DISCOVERY}_HEALTHCHECKHEADERS_ACCEPT`]: 'text/plain, text/html',
      [`${DISCOVERY}_HEALTHCHECKHEADERS_VIA_1`]: 'c',
      [`${DISCOVERY}_HEALTHCHECKHEADERS_VIA_0`]: 'a, b',
      'spring.cloud.consul.discovery.health-check-headers.X-Team[0]': 'blue',
    });

    it('passes a check that needs a header, on a certificate that the agent does not trust', async () => {
      const { origin } = await aSecureServer(
        ({ headers }, response) =>
          response.writeHead(headers.authorization === 'Bearer sesame' ? 200 : 401).end(),
        await aCertificate(),
      );
      setVariables(variablesFor(origin));
      const app = await startOn([consul.spec()], 'self-signed');
      await eventually(async () =>
        expect(await checksOf('self-signed')).toMatchObject([{ Output: expect.stringContaining('200 OK') }]),
      );
      await expectFound(app, 'self-signed', [app]);
    });

    it(
      'asks for the check that a Spring app asks for',
      async () => {
        const [proxy, checks] = [await aProxy(consul.url), {}];
        proxy.intercept = (request, response) => {
          if (!request.url!.startsWith('/v1/agent/service/register')) return false;
          void json(request).then(async (service) => {
            checks[service.Name] = service.Check;
            response.end(await consul.api('PUT', 'agent/service/register', service));
          });
          return true;
        };
        setVariables(variablesFor(`${consul.url}/v1/status/leader`));
        await startSpringService('consul-client', 'in-spring', {
          'spring.cloud.consul.port': new URL(proxy.url).port,
        });
        await startOn([['consul', { url: proxy.url }]], 'in-nest');
        await eventually(() => expect(Object.keys(checks).sort()).toEqual(['in-nest', 'in-spring']));
        const { CheckID: _id, Status: _status, Notes: _notes, ...settings } = checks['in-nest'];
        const stated = Object.entries(checks['in-spring']).filter(([, value]) => value !== null);
        expect(settings).toEqual(Object.fromEntries(stated));
      },
      BUILD_TIMEOUT_MS,
    );
  });

  it('does not withdraw a process on another machine that has taken its id', async () => {
    const instance = { instanceId: 'the-one' };
    const older = await startOn([consul.spec()], 'twin', { instance });
    await older.registration.register();
    const newer = await startOn([['consul', { url: (await aProxy(consul.url)).url }]], 'twin', { instance });
    await newer.registration.register();
    await older.app.close();
    expect(await entriesOf('twin?passing')).toMatchObject([{ Service: { Port: newer.port } }]);
  });
});

describe('lookups', () => {
  it('tell apart one id on two nodes, and read addresses, warnings and failed nodes as Consul does', async () => {
    const service = { ID: 'mixed-80', Service: 'mixed', Port: 80 };
    await onNode('one', '127.0.0.11', service, [{ Name: 'slow', ServiceID: service.ID, Status: 'warning' }]);
    await onNode('two', '127.0.0.12', { ...service, Address: '::1', Meta: { secure: 'true' } });
    await onNode('three', '127.0.0.13', service, [{ Name: 'disk', Status: 'critical' }]);
    await onNode('three', '127.0.0.13', { Service: 'unreachable', Port: 81 }, []);
    await onNode('one', '127.0.0.11', { ID: 'portless', Service: 'mixed' });
    expect(await (await aCaller()).discovery.getInstances('mixed')).toMatchObject([
      { instanceId: 'one/mixed-80', uri: 'http://127.0.0.11:80' },
      { instanceId: 'two/mixed-80', uri: 'https://[::1]:80' },
    ]);
  });

  it('keep to their tags and their datacenter', async () => {
    const [blue, green] = [
      await startOn([consul.spec({ tags: ['blue'] })], 'tagged'),
      await startOn([consul.spec()], 'tagged'),
    ];
    await expectFound(await aCaller({ datacenter: 'dc1' }), 'tagged', [blue, green]);
    const choosy = await aCaller({ queryTags: ['blue'] });
    await expectFound(choosy, 'tagged', [blue]);
    expect(await choosy.discovery.getServices()).toEqual(['tagged']);

    const lost = await aCaller({ datacenter: 'nowhere' });
    expect(await lost.discovery.getInstances('tagged')).toEqual([]);
    expect(warningsOf(lost).join()).toContain('No path to datacenter');
  });

  it('wait on the services in use only, and take any text for a name', async () => {
    const proxy = await aProxy(consul.url);
    const caller = await aCaller({ url: proxy.url });
    for (const name of ['quiet', '', '..', '../../agent/self', '%', '\n'])
      expect(await caller.discovery.getInstances(name)).toEqual([]);
    await eventually(() => expect(proxy.requests).toHaveLength(6));
    expect(proxy.requests.map((line) => line.replace(/index=\d+/, 'index=N')).sort()).toEqual([
      'GET /v1/agent/health/service/name/agent-self',
      'GET /v1/agent/health/service/name/quiet',
      'GET /v1/health/service/agent-self',
      'GET /v1/health/service/agent-self?index=N&wait=20000ms',
      'GET /v1/health/service/quiet',
      'GET /v1/health/service/quiet?index=N&wait=20000ms',
    ]);
    expect(warningsOf(caller)).toEqual([]);
  });

  it("that are empty put no error in the agent's log, nor does leaving when it has forgotten the app", async () => {
    const agent = await startConsul();
    const app = await startOn([agent.spec()], 'lonely', {
      instance: { instanceId: 'lonely', renewalSeconds: 20 },
    });
    await app.registration.register();
    await agent.api('PUT', 'agent/service/deregister/lonely');
    for (const name of ['one', 'two', 'three']) expect(await app.discovery.getInstances(name)).toEqual([]);
    expect(await app.discovery.getServices()).toEqual([]);
    await app.registration.deregister();
    // The log is in order, so this error comes after any of the app's.
    await expect(agent.api('PUT', 'agent/check/pass/the-end')).rejects.toThrow('404');
    await agent.printed(/the-end/);
    expect(agent.output.match(/Request error.*/g)).toEqual([expect.stringContaining('the-end')]);
  });

  it("of more services than the agent takes connections all follow, and leave room for the app's own", async () => {
    const names = Array.from({ length: 220 }, (_, index) => `many-${index}`);
    const agent = await startConsul();
    const register = (Name: string, Port: number) =>
      agent.api('PUT', 'agent/service/register', { Name, Port });
    for (const name of names) await register(name, 80);
    const app = await startOn([agent.spec()], 'curious');
    await Promise.all(names.map((name) => expectFound(app, name, [{ port: 80 }])));
    for (const name of names) await register(name, 81);
    await Promise.all(names.map((name) => expectFound(app, name, [{ port: 81 }])));
    await app.registration.setStatus('DOWN');
    expect(warningsOf(app)).toEqual([]);
  });
});

describe('under ACLs', () => {
  let guarded: Consul;
  beforeAll(async () => {
    guarded = await startConsul(DENYING_ACLS);
    await guarded.api('PUT', 'agent/service/register', { Name: 'secret', Port: 80 });
    await eventually(async () => expect(await guarded.api('GET', 'health/service/secret')).toHaveLength(1));
  });

  let policies = 0;
  const aPolicy = (Rules: string) =>
    guarded.api('PUT', 'acl/policy', { Name: `policy-${policies++}`, Rules });
  const aToken = async (rules: string) =>
    (await guarded.api('PUT', 'acl/token', { Policies: [{ ID: (await aPolicy(rules)).ID }] })).SecretID;
  const READ_SERVICES = 'service_prefix "" { policy = "read" }\n';
  const READ_NODES = 'node_prefix "" { policy = "read" }\n';
  const backup = { instances: { secret: ['http://127.0.0.1:81'] } };

  it('the least token that the docs name is enough', async () => {
    const token = await aToken(`${READ_SERVICES}${READ_NODES}service "orders" { policy = "write" }`);
    const app = await startOn([guarded.spec({ token: () => token })], 'orders');
    await app.registration.setStatus('OUT_OF_SERVICE');
    await app.registration.setStatus('UP');
    await expectFound(app, 'orders', [app]);
    expect(await app.discovery.getInstances('nothing')).toEqual([]);
    expect(await app.discovery.getServices()).toEqual(['orders', 'secret']);
    await app.app.close();
    expect(warningsOf(app)).toEqual([]);
  });

  it.each([
    ['no token', async () => undefined, 'ACLs hide'],
    ['a token that may not read nodes', () => aToken(READ_SERVICES), 'ACLs hide'],
    ['a token that may not read services', () => aToken(READ_NODES), 'ACLs hide'],
    ['an unknown token', async () => ROOT_TOKEN.replace('e1', 'f2'), '403'],
  ])('%s is an outage, and no empty service', async (_, makeToken, cause) => {
    const token = await makeToken();
    const caller = await startOn([guarded.spec({ token })], 'caller', { register: false, backup });
    expect(await caller.discovery.getInstances('secret')).toMatchObject([{ port: 81 }]);
    expect(await caller.discovery.getServices()).toEqual(['secret']);
    expect(warningsOf(caller)).toEqual([expect.stringContaining(cause)]);
    expect(caller.logs.join()).not.toContain(token ?? ROOT_TOKEN);
  });

  it('a token that loses its rights does not empty a service that is being watched', async () => {
    const { ID, Name } = await aPolicy(READ_SERVICES + READ_NODES);
    const caller = await aCaller(
      { token: (await guarded.api('PUT', 'acl/token', { Policies: [{ ID }] })).SecretID },
      guarded,
    );
    await expectFound(caller, 'secret', [{ port: 80 }]);
    await guarded.api('PUT', `acl/policy/${ID}`, { ID, Name, Rules: READ_SERVICES });
    await eventually(
      () => expect(warningsOf(caller)).toEqual([expect.stringContaining('ACLs hide')]),
      40_000,
    );
    expect(await caller.discovery.getInstances('secret')).toMatchObject([{ port: 80 }]);
  });

  describe('when the token is rotated and the old one is revoked', () => {
    async function twoTokens(service: string) {
      const { ID } = await aPolicy(`${READ_SERVICES}${READ_NODES}service "${service}" { policy = "write" }`);
      const create = () => guarded.api('PUT', 'acl/token', { Policies: [{ ID }] });
      const [old, fresh] = [await create(), await create()];
      const tokens = {
        current: old.SecretID,
        async rotate(publish: (token: string) => unknown = () => {}) {
          await publish((tokens.current = fresh.SecretID));
          await guarded.api('DELETE', `acl/token/${old.AccessorID}`);
        },
      };
      return tokens;
    }
    const listed = (service: string) => guarded.api('GET', `health/service/${service}`);
    const expectPassing = (service: string, count: number) =>
      eventually(async () => expect(await listed(`${service}?passing`)).toHaveLength(count));
    const RARE_RENEWALS = { renewalSeconds: 3600, leaseSeconds: 7200 };

    it('an app that reads it from a file, and is killed, stops being UP', async () => {
      const [tokens, file] = [await twoTokens('billing'), join(await temporaryFolder(), 'token')];
      await writeFile(file, `${tokens.current}\n`);
      const proxy = await aProxy(guarded.url);
      const billing = await startBilling(
        { provider: [['consul', { url: proxy.url }]], instance: { renewalSeconds: 1, leaseSeconds: 3 } },
        { CONSUL_HTTP_TOKEN_FILE: file, CONSUL_HTTP_TOKEN: 'outranked' },
      );
      await expectPassing('billing', 1);
      let heartbeats = 0;
      await tokens.rotate((token) => writeFile(file, `${token}\r\n`));
      proxy.intercept = ({ url, headers }) => {
        if (url!.includes('check/update') && headers['x-consul-token'] === tokens.current) heartbeats += 1;
      };
      await eventually(() => expect(heartbeats).toBeGreaterThan(1));
      await billing.stop('SIGKILL');
      await expectPassing('billing', 0);
    });

    it('a check that fails afterwards shows, with no wait for a renewal', async () => {
      const tokens = await twoTokens('rotating');
      const instance = { instanceId: 'rotating', ...RARE_RENEWALS };
      const app = await startOn([guarded.spec({ token: async () => tokens.current })], 'rotating', {
        instance,
      });
      await app.registration.register();
      const registeredAgain = firstValueFrom(app.app.get(DiscoveryEvents).registered.pipe(timeout(15_000)));
      await tokens.rotate();
      await registeredAgain;
      // As the end of its TTL would.
      await guarded.api('PUT', 'agent/check/fail/service:rotating');
      await expectPassing('rotating', 0);
    });

    it('an app that leaves at once is removed', async () => {
      const tokens = await twoTokens('hasty');
      const app = await startOn([guarded.spec({ token: () => tokens.current })], 'hasty');
      await app.registration.register();
      await tokens.rotate();
      await app.registration.deregister();
      await eventually(async () => expect(await listed('hasty')).toEqual([]));
    });

    it.each(['ttl', 'http'])('an app with a %s check can end its maintenance', async (check) => {
      const [name, tokens] = [`paused-${check}`, await twoTokens(`paused-${check}`)];
      const app = await startOn([guarded.spec({ check, token: () => tokens.current })], name, {
        instance: { healthCheckUrl: '/hello' },
      });
      await app.registration.setStatus('OUT_OF_SERVICE');
      await tokens.rotate();
      await app.registration.setStatus('UP');
      await expectPassing(name, 1);
    });

    it('an operator can end the maintenance that the app has restored', async () => {
      const tokens = await twoTokens('repaired');
      const app = await startOn([guarded.spec({ token: () => tokens.current })], 'repaired', {
        instance: { instanceId: 'repaired', ...RARE_RENEWALS },
      });
      await app.registration.register();
      await guarded.api('PUT', 'agent/service/maintenance/repaired?enable=true&reason=Repairs');
      await app.registration.updateMetadata({ version: '2' });
      await guarded.api('PUT', 'agent/service/deregister/repaired');
      await app.registration.updateMetadata({ version: '3' });
      await tokens.rotate();
      await app.registration.updateMetadata({ version: '4' });
      expect((await listed('repaired'))[0].Checks).toContainEqual(
        expect.objectContaining({ Notes: 'Repairs', Status: 'critical' }),
      );
      await guarded.api('PUT', 'agent/service/maintenance/repaired?enable=false');
      await expectPassing('repaired', 1);
    });

    it('a watch goes on with no outage', async () => {
      const [tokens, proxy] = [await twoTokens('watched'), await aProxy(guarded.url)];
      const register = (Port: number) =>
        guarded.api('PUT', 'agent/service/register', { Name: 'watched', Port });
      await register(80);
      const caller = await aCaller({ url: proxy.url, token: () => tokens.current });
      await expectFound(caller, 'watched', [{ port: 80 }]);
      await eventually(() => expect(proxy.requests.join()).toContain('index='));
      await tokens.rotate();
      await register(81);
      await expectFound(caller, 'watched', [{ port: 81 }]);
      expect(warningsOf(caller)).toEqual([]);
      await guarded.api('PUT', 'agent/service/deregister/watched');
    });
  });

  it('no token is needed where anyone may read', async () => {
    const Policies = [{ ID: (await aPolicy(READ_SERVICES + READ_NODES)).ID }];
    await guarded.api('PUT', 'acl/token/00000000-0000-0000-0000-000000000002', { Policies });
    const caller = await aCaller({}, guarded);
    expect(await caller.discovery.getInstances('secret')).toMatchObject([{ port: 80 }]);
    expect(await caller.discovery.getInstances('nothing')).toEqual([]);
    expect(warningsOf(caller)).toEqual([]);
  });
});

it('speaks TLS, with a certificate of its own', async () => {
  const [{ cert, key }, folder, port] = [await aCertificate(), await temporaryFolder(), await freePort()];
  await writeFile(join(folder, 'cert'), cert);
  await writeFile(join(folder, 'key'), key);
  const files = `ca_file = "${folder}/cert", cert_file = "${folder}/cert", key_file = "${folder}/key"`;
  await startConsul(`ports { https = ${port} }\ntls { https { ${files}, verify_incoming = true } }`);
  const url = `https://127.0.0.1:${port}`;
  const app = await startOn([['consul', { url, tls: { ca: cert, cert, key } }]], 'secured');
  await expectFound(app, 'secured', [app]);
  const stranger = await startOn([['consul', { url, tls: { cert, key } }]], 'stranger');
  await expect(stranger.registration.register()).rejects.toThrow('self-signed');
});

it('a move from Consul to Rookery, service by service, fails no call', async () => {
  const [old, rookery] = [await startConsul(), await serveRookery()];
  const [onConsul, onRookery]: ProviderSpec[] = [old.spec(), ['eureka', { serviceUrls: [rookery.url] }]];
  const billingOn = (...provider: ProviderSpec[]) => startBilling({ provider }, { HOOKS: 'on' });
  const callerOn = (billing: { child: { pid?: number } }, ...specs: ProviderSpec[]) =>
    steadyCalls(undefined, [billing], undefined, { provider: providersOf(specs) });

  const before = await billingOn(onConsul!);
  const [oldCaller, movingCaller] = [
    await callerOn(before, onConsul!),
    await callerOn(before, onConsul!, onRookery!),
  ];
  const during = await billingOn(onConsul!, onRookery!);
  await Promise.all([oldCaller, movingCaller].map((caller) => caller.reach([before, during])));
  await expectFound(movingCaller, 'billing', [before, during]);
  await before.stop();
  const newCaller = await callerOn(during, onRookery!);
  await oldCaller.reach([during]);
  await oldCaller.stop();

  // Consul hangs, and still has this instance as UP when it has left.
  old.child.kill('SIGSTOP');
  const after = await billingOn(onRookery!);
  await Promise.all([newCaller, movingCaller].map((caller) => caller.reach([during, after])));
  await during.stop();
  await expectFound(movingCaller, 'billing', [after]);
  await old.stop('SIGKILL');
  await Promise.all([newCaller, movingCaller].map((caller) => caller.reach([after])));

  for (const caller of [oldCaller, movingCaller, newCaller])
    expect((await caller.stop()).failures).toEqual([]);
}, 120_000);

it('an instance in a lane keeps its tags, but for those by which a proxy would send it ordinary calls', async () => {
  const tags = ['prod', 'traefik.http.routers.tagged.rule=Path(`/`)', 'urlprefix-/tagged'];
  await startOn([consul.spec({ tags })], 'tagged', {
    instance: { lane: 'refunds' },
    requireRegistration: true,
  });
  await eventually(async () =>
    expect(await entriesOf('tagged-rookery-lanes')).toMatchObject([{ Service: { Tags: ['prod'] } }]),
  );
});

it('a worker gets a TTL check in place of an HTTP one, and no tag by which a proxy would call it', async () => {
  await startOn([consul.spec({ check: 'http', tags: ['prod', 'urlprefix-/mail'] })], 'mail', {
    instance: { worker: true },
    requireRegistration: true,
  });
  await eventually(async () =>
    expect(await checksOf('mail-rookery-workers')).toMatchObject([
      { Type: 'ttl', Status: 'passing', ServiceTags: ['prod'] },
    ]),
  );
});
