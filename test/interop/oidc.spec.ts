// The registry with a real OpenID provider, of which it is told only the URL.
import { expect, it } from '@jest/globals';
import { ENCODERS } from '@rookery/protocol';
import { decodeJwt, decodeProtectedHeader, generateKeyPair, SignJWT, UnsecuredJWT } from 'jose';
import { eventually } from '../support/eventually.js';
import { metricSum } from '../support/metrics.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';
import { expectPushes } from './support/callees.js';
import { anOidcProvider, CLIENT_SECRET } from './support/oidc.js';
import { startSpringApp } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const CALLERS = 4;
const ROTATIONS = 3;

async function aRegistryWithProvider() {
  const provider = await anOidcProvider({
    'app-billing': {},
    'app-brief': { seconds: 2 },
    'app-stock': { seconds: 4 },
    'app-starter': { seconds: 4 },
    legacy: {},
    console: { claims: { groups: ['staff', 'oncall'] } },
    stranger: { claims: { groups: ['staff'] } },
  });
  const { url } = await aRegistry({
    'spring.security.user.password': 'secret',
    'rookery.auth.issuers': {
      sso: {
        issuer: provider.url,
        audience: 'rookery',
        grants: [
          { subject: 'app-{app}', roles: ['register'] },
          { claim: 'client_id', value: 'legacy', roles: ['register'], apps: ['orders-*'] },
          { claim: 'groups', value: 'oncall', roles: ['operate'] },
        ],
      },
    },
  });
  const bearing = (token: string) => new Wire(url, { ...JSON_HEADERS, authorization: `Bearer ${token}` });
  const register = (token: string, app: string) =>
    bearing(token).statusOf('POST', `apps/${app}`, {
      body: ENCODERS.json.full.instance(aRecord(app, 'one')),
    });
  const admin = new Wire(url, { authorization: `Basic ${btoa('user:secret')}` });
  return { provider, url, bearing, register, admin };
}

it("a token's subject, client id or group decides what it may do", async () => {
  const { provider, bearing, register } = await aRegistryWithProvider();
  const attempts = async (client: string) => {
    const token = await provider.token(client);
    return {
      billing: await register(token, 'billing'),
      orders: await register(token, 'orders-eu'),
      drain: await bearing(token).statusOf('PUT', 'ext/v1/traffic/billing', { body: '{"warmUpSeconds":60}' }),
    };
  };
  expect(await attempts('app-billing')).toEqual({ billing: 204, orders: 403, drain: 403 });
  expect(await attempts('legacy')).toEqual({ billing: 403, orders: 204, drain: 403 });
  expect(await attempts('console')).toEqual({ billing: 403, orders: 403, drain: 200 });
  expect(await attempts('stranger')).toEqual({ billing: 403, orders: 403, drain: 403 });
});

it('a token that has expired, is for another audience, or is unsigned or wrongly signed is refused', async () => {
  const { provider, register } = await aRegistryWithProvider();
  const good = await provider.token('app-billing');
  const { privateKey } = await generateKeyPair('RS256');
  const bad = {
    otherAudience: await provider.token('app-billing', { resource: 'urn:other' }),
    unsigned: new UnsecuredJWT(decodeJwt(good)).encode(),
    otherKey: await new SignJWT(decodeJwt(good))
      .setProtectedHeader({ ...decodeProtectedHeader(good), alg: 'RS256' })
      .sign(privateKey),
  };
  expect(await register(good, 'billing')).toBe(204);
  for (const [fault, token] of Object.entries(bad))
    expect([fault, await register(token, 'billing')]).toEqual([fault, 401]);

  const brief = await eventually(async () => {
    const token = await provider.token('app-brief');
    expect(await register(token, 'brief')).toBe(204);
    return token;
  });
  await eventually(() => expect(Date.now() / 1000).toBeGreaterThan(decodeJwt(brief).exp!));
  expect(await register(brief, 'brief')).toBe(401);
});

it('keys rotate under load with no refusal, and a key that is withdrawn stops working', async () => {
  const { provider, bearing, register } = await aRegistryWithProvider();
  const first = await provider.token('app-billing');
  await register(first, 'billing');
  const [statuses, keysUsed] = [new Set<number>(), new Set<unknown>()];
  let isLoading = true;
  const load = async () => {
    let held = await provider.token('app-billing');
    for (let turn = 0; isLoading && turn < 5000; turn++) {
      const fresh = await provider.token('app-billing');
      for (const token of [fresh, held])
        statuses.add(await bearing(token).statusOf('PUT', 'apps/billing/one'));
      keysUsed.add(decodeProtectedHeader(fresh).kid);
      held = fresh;
    }
  };
  const loading = Promise.all(Array.from({ length: CALLERS }, load));
  for (let keys = 1; keys <= ROTATIONS + 1; keys++) {
    await eventually(() => expect(keysUsed.size).toBe(keys));
    if (keys <= ROTATIONS) await provider.rotate();
  }
  isLoading = false;
  await loading;
  expect([...statuses]).toEqual([200]);
  expect(await register(first, 'billing')).toBe(401);
});

it(
  "a Spring app gets in by Tanzu's starter with settings alone, and Rookery's starter streams with its tokens",
  async () => {
    const { provider, url, admin } = await aRegistryWithProvider();
    const start = (name: string, withStarter: boolean) =>
      startSpringApp('servlet-oauth2-2023.0', {
        name,
        serviceUrls: [url],
        withStarter,
        properties: {
          'eureka.client.oauth2.client-id': `app-${name}`,
          'eureka.client.oauth2.client-secret': CLIENT_SECRET,
          'eureka.client.oauth2.access-token-uri': `${provider.url}/token`,
          'eureka.instance.lease-renewal-interval-in-seconds': 1,
          ...(!withStarter && { 'eureka.client.registry-fetch-interval-seconds': 1 }),
        },
      });
    const apps = await Promise.all([start('stock', false), start('starter', true)]);
    const [stock, starter] = apps;
    await eventually(async () => expect(await stock.resolve('starter')).toHaveLength(1));
    await expectPushes([starter], admin);

    const streams = () => metricSum(admin, /http_requests_total.*route="watch".*status="200"/);
    const before = await streams();
    await eventually(async () => expect(await streams()).toBeGreaterThan(before + 1), 30_000);
    await expectPushes([starter], admin);
    expect(starter.starterLog()).toEqual([expect.stringContaining("Following the registry's change stream")]);
    expect(await admin.instances()).toMatchObject([{ status: 'UP' }, { status: 'UP' }]);
    expect(await metricSum(admin, /lost_connections_total/)).toBe(0);

    await Promise.all(apps.map(({ stop }) => stop()));
    expect(await admin.instances()).toEqual([]);
  },
  BUILD_TIMEOUT_MS,
);
