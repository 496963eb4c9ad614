import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startService } from '../support/nest-apps.js';
import { run, serveRookery, startRookery } from '../support/processes.js';
import { startSpringClient } from './support/clients.js';
import { requireCommand } from './support/peers.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const CONFIGURATION = `
server:
  address: 127.0.0.1
  ssl:
    key-store: file:server.p12
    key-store-password: \${STORE_PASSWORD}
    key-store-type: PKCS12
    key-alias: server
    client-auth: need
    trust-certificate: client.crt
spring.security.user: {name: admin, password: secret}
rookery.auth.users.shop: {password: sesame, roles: register, apps: 'shop-*'}
`;

it(
  'a Spring app and a Nest app find each other over TLS from a PKCS12 store, with client certificates and passwords',
  async () => {
    requireCommand('keytool', 'a JDK, 17 or later (Debian: default-jdk-headless)');
    requireCommand('openssl', 'OpenSSL (Debian: openssl)');
    const cwd = await temporaryFolder();
    const keytool = (...args: string[]) =>
      run('keytool', [...args, '-storetype', 'PKCS12', '-storepass', 'changeit', '-noprompt'], { cwd });
    const client = await aCertificate('client');
    await Promise.all(
      Object.entries({
        'application.yml': CONFIGURATION,
        'client.crt': client.cert,
        'client.key': client.key,
      }).map(([name, text]) => writeFile(join(cwd, name), text)),
    );
    await keytool(
      '-genkeypair',
      '-keystore',
      'server.p12',
      '-alias',
      'server',
      '-keyalg',
      'EC',
      '-dname',
      'CN=localhost',
      '-ext',
      'SAN=ip:127.0.0.1',
    );
    const ca = await keytool('-exportcert', '-rfc', '-keystore', 'server.p12', '-alias', 'server');
    await writeFile(join(cwd, 'server.crt'), ca);
    await keytool('-importcert', '-keystore', 'trust.p12', '-file', 'server.crt');
    await run(
      'openssl',
      [
        'pkcs12',
        '-export',
        '-in',
        'client.crt',
        '-inkey',
        'client.key',
        '-out',
        'client.p12',
        '-passout',
        'pass:changeit',
      ],
      { cwd },
    );

    const refused = await startRookery(['serve'], { cwd, env: { STORE_PASSWORD: 'wrong' } });
    await refused.printed(
      /rookery: The key and certificate under server.ssl cannot be used: the password is wrong/,
    );

    const { url } = await serveRookery([], { cwd, env: { STORE_PASSWORD: 'changeit' } });
    const nest = await startService(url, 'orders', {
      auth: { username: 'admin', password: 'secret' },
      tls: { ca, ...client },
    });
    const spring = await startSpringClient(url.replace('//', '//shop:sesame@'), 'shop-web', {
      'eureka.client.tls.enabled': true,
      'eureka.client.tls.key-store': `file:${join(cwd, 'client.p12')}`,
      'eureka.client.tls.key-store-password': 'changeit',
      'eureka.client.tls.key-password': 'changeit',
      'eureka.client.tls.trust-store': `file:${join(cwd, 'trust.p12')}`,
      'eureka.client.tls.trust-store-password': 'changeit',
    });
    await eventually(async () => expect(await spring.resolve('orders')).toMatchObject([{ port: nest.port }]));
    await eventually(async () =>
      expect(await nest.discovery.getInstances('shop-web')).toMatchObject([{ port: spring.port }]),
    );
    await spring.stop();
    await eventually(async () => expect(await nest.discovery.getInstances('shop-web')).toEqual([]));
  },
  BUILD_TIMEOUT_MS,
);
