import { writeFile } from 'node:fs/promises';
import { request } from 'node:https';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { anIssuer } from '../support/issuer.js';
import { metricSum } from '../support/metrics.js';
import { run, serveRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRenewedTokenFile } from '../support/token-file.js';
import { Wire } from '../support/wire.js';
import { expectCallsToReach, expectPushes, listInstance } from './support/callees.js';
import { requireCommand } from './support/peers.js';
import { APPS, startSpringApp, startSpringApps } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const PASSWORD = 'open-sesame';
const STORE_PASSWORD = 'changeit';

const configuration = (issuer: string) => `
server:
  address: 127.0.0.1
  ssl: {certificate: server.crt, certificate-private-key: server.key, client-auth: need, trust-certificate: client.crt}
spring.security.user: {name: admin, password: secret}
rookery.auth.users.shop: {password: ${PASSWORD}, roles: register, apps: 'servlet-*,webflux-*'}
rookery.auth.issuers.test:
  issuer: ${issuer}
  audience: rookery
  grants: [{subject: shop, roles: [register], apps: ['servlet-*', 'webflux-*']}]
`;

/** A registry that wants a client certificate and a password or a token, with the key stores that let a Java client in. */
async function aSecuredRegistry(issuer: string) {
  requireCommand('keytool', 'a JDK, 17 or later (Debian: default-jdk-headless)');
  requireCommand('openssl', 'OpenSSL (Debian: openssl)');
  const cwd = await temporaryFolder();
  const [server, client] = [await aCertificate(), await aCertificate('client')];
  const files = {
    'application.yml': configuration(issuer),
    'server.crt': server.cert,
    'server.key': server.key,
    'client.crt': client.cert,
    'client.key': client.key,
  };
  for (const [name, text] of Object.entries(files)) await writeFile(join(cwd, name), text);
  for (const line of [
    `keytool -importcert -noprompt -file server.crt -keystore trust.p12 -storepass ${STORE_PASSWORD}`,
    `openssl pkcs12 -export -in client.crt -inkey client.key -out client.p12 -passout pass:${STORE_PASSWORD}`,
  ]) {
    const [command = '', ...args] = line.split(' ');
    await run(command, args, { cwd });
  }
  const { url, port } = await serveRookery([], { cwd });

  // The test's own way in, as `Wire` speaks no TLS.
  const { origin } = await aServer((incoming, response) => {
    const { method, url: path, headers } = incoming;
    const options = { host: '127.0.0.1', port, method, path, headers, auth: 'admin:secret', ca: server.cert };
    const forwarded = request({ ...options, ...client, agent: false }, (reply) =>
      reply.pipe(response.writeHead(reply.statusCode ?? 502, reply.headers)),
    );
    incoming.pipe(forwarded.on('error', () => response.destroy()));
  });
  const properties = {
    'eureka.client.tls.enabled': true,
    'eureka.client.tls.key-store': `file:${join(cwd, 'client.p12')}`,
    'eureka.client.tls.key-store-password': STORE_PASSWORD,
    'eureka.client.tls.key-password': STORE_PASSWORD,
    'eureka.client.tls.trust-store': `file:${join(cwd, 'trust.p12')}`,
    'eureka.client.tls.trust-store-password': STORE_PASSWORD,
  };
  return { url, wire: new Wire(`${origin}/eureka`), properties };
}

it(
  "the starter gets in over eureka.client.tls with a token file or the password in Eureka's URL, and outlives its tokens",
  async () => {
    const issuer = await anIssuer();
    const { url, wire, properties } = await aSecuredRegistry(issuer.url);
    const file = await aRenewedTokenFile((exp) => issuer.token({ exp, sub: 'shop' }), 6);
    const withTokens = await startSpringApps(APPS, {
      serviceUrls: [url],
      properties: {
        ...properties,
        'rookery.client.token-file': file.path,
        'eureka.instance.lease-renewal-interval-in-seconds': 2,
      },
    });
    const withPassword = await startSpringApp('servlet-2025.1', {
      name: 'servlet-password',
      serviceUrls: [url.replace('//', `//shop:${PASSWORD}@`)],
      properties,
    });
    const apps = [...withTokens, withPassword];
    await expectPushes(apps, wire);

    const credentialsOfCalls = new Set<unknown>();
    const callee = await aServer(({ headers }, response) => {
      credentialsOfCalls.add(headers.authorization);
      response.end('plain');
    });
    await listInstance(wire, 'billing', 'plain', callee.port);
    await expectCallsToReach(
      apps.flatMap(({ clients }) => clients),
      ['plain'],
    );
    expect([...credentialsOfCalls]).toEqual([undefined]);
    await eventually(async () => {
      const { edges } = await wire.json('ext/v1/calls?service=billing');
      const callers = edges.filter(({ count }: any) => count > 0).map(({ caller }: any) => caller);
      expect(callers.sort()).toEqual(apps.map(({ name }) => name).sort());
    }, 30_000);

    // The next token comes only after the last has ended every stream, and an instance leaves meanwhile.
    const cancel = await listInstance(wire, 'probe', 'leaves', 1);
    const expectProbes = (count: number) =>
      eventually(async () => {
        for (const { resolve } of apps) expect(await resolve('probe')).toHaveLength(count);
      });
    const expectHolders = (count: number) =>
      eventually(async () => expect(await metricSum(wire, /^rookery_holders/)).toBe(count));
    const refusals = () => metricSum(wire, /http_requests_total.*route="watch".*status="401"/);
    await expectProbes(1);
    const before = await refusals();
    file.pause();
    await eventually(async () => expect(await refusals()).toBeGreaterThan(before));
    await expectHolders(1);
    await cancel();
    await file.resume();
    await expectProbes(0);
    await expectHolders(apps.length);
    expect(await metricSum(wire, /lost_connections_total|operation="suspected"/)).toBe(0);

    for (const { starterLog, output } of apps) {
      expect(starterLog()).toEqual([
        expect.stringContaining("Following the registry's change stream at https://"),
      ]);
      expect(starterLog().join()).not.toContain(PASSWORD);
      expect(output).not.toMatch(/eyJ|status code 401|unable to send heartbeat/);
    }
    await Promise.all(apps.map(({ stop }) => stop()));
    expect(await wire.instances()).toMatchObject([{ instanceId: 'plain' }]);
  },
  BUILD_TIMEOUT_MS,
);
