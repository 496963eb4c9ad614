import { writeFile } from 'node:fs/promises';
import { request } from 'node:https';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { run, serveRookery } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { Wire } from '../support/wire.js';
import { aCallee, expectCallsToReach, expectPushes } from './support/callees.js';
import { requireCommand } from './support/peers.js';
import { APPS, startSpringApps } from './support/spring-apps.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const PASSWORD = 'open-sesame';
const STORE_PASSWORD = 'changeit';

const CONFIGURATION = `
server:
  address: 127.0.0.1
  ssl: {certificate: server.crt, certificate-private-key: server.key, client-auth: need, trust-certificate: client.crt}
spring.security.user: {name: admin, password: secret}
rookery.auth.users.shop: {password: ${PASSWORD}, roles: register, apps: 'servlet-*,webflux-*'}
`;

/** A registry that wants a client certificate and a password, with the key stores that let a Java client in. */
async function aSecuredRegistry() {
  requireCommand('keytool', 'a JDK, 17 or later (Debian: default-jdk-headless)');
  requireCommand('openssl', 'OpenSSL (Debian: openssl)');
  const cwd = await temporaryFolder();
  const [server, client] = [await aCertificate(), await aCertificate('client')];
  const files = {
    'application.yml': CONFIGURATION,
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
  "the starter streams and reports with the credentials in Eureka's URL and with eureka.client.tls, and logs no password",
  async () => {
    const { url, wire, properties } = await aSecuredRegistry();
    const apps = await startSpringApps(APPS, {
      serviceUrls: [url.replace('//', `//shop:${PASSWORD}@`)],
      properties,
    });
    await expectPushes(apps, wire);

    await aCallee(wire, 'plain');
    await expectCallsToReach(
      apps.flatMap(({ clients }) => clients),
      ['plain'],
    );
    await eventually(async () => {
      const { edges } = await wire.json('ext/v1/calls?service=billing');
      const callers = edges.filter(({ count }: any) => count > 0).map(({ caller }: any) => caller);
      expect(callers.sort()).toEqual(apps.map(({ name }) => name).sort());
    }, 30_000);

    for (const { starterLog } of apps) {
      expect(starterLog()).toEqual([
        expect.stringContaining("Following the registry's change stream at https://"),
      ]);
      expect(starterLog().join()).not.toContain(PASSWORD);
    }
  },
  BUILD_TIMEOUT_MS,
);
