import { once } from 'node:events';
import { rename, symlink } from 'node:fs/promises';
import { join } from 'node:path';
import { connect } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import { aCertificate } from '../support/certificates.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { anIssuer } from '../support/issuer.js';
import { startService } from '../support/nest-apps.js';
import { freePort, serveRookery, startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { ROUTES } from '../support/routes.js';
import { type Files, folderWith, writeFiles } from '../support/settings.js';
import { Wire } from '../support/wire.js';

const LOOPBACK = '--server.address=127.0.0.1';
const as = (token: string) => ({ authorization: `Bearer ${token}` });

async function aFolderWith(files: Files) {
  const cwd = await folderWith(files);
  return { cwd, write: (more: Files) => writeFiles(cwd, more) };
}

describe('SIGHUP', () => {
  const USERS = 'rookery.auth.users:\n  team-a: {token-file: token, roles: read}\n  b: {roles: [read]}\n';

  it("rotates credentials, ends a revoked one's streams and no other's, and keeps the old ones if the new are broken", async () => {
    const { cwd, write } = await aFolderWith({ 'application.yml': USERS, token: '\ufefffirst\r\n' });
    const server = await serveRookery([LOOPBACK], { cwd, env: { ROOKERY_AUTH_USERS_B_TOKEN: 'lasting' } });
    const statuses = (...tokens: string[]) =>
      Promise.all(tokens.map((token) => new Wire(server.url, as(token)).statusOf('GET', 'apps')));
    const [revoked, lasting] = [
      await watchStream(server.url, '', as('first')),
      await watchStream(server.url, '', as('lasting')),
    ];

    await write({ token: 'second\n' });
    server.child.kill('SIGHUP');
    await revoked.ended;
    expect(await statuses('first', 'second', 'lasting')).toEqual([401, 200, 200]);
    expect(lasting.response.closed).toBe(false);

    await write({ token: '' });
    server.child.kill('SIGHUP');
    await server.printed(
      /Reloaded nothing: rookery.auth.users.team-a.token-file must name a file of one line/,
    );
    expect(await statuses('second')).toEqual([200]);
  });

  it("keeps the old credentials if the cluster's new settings are unusable", async () => {
    const redis = `rookery.redis.url: redis://127.0.0.1:${await freePort()}\n`;
    const { cwd, write } = await aFolderWith({ 'application.yml': USERS + redis, token: 'first' });
    const server = await serveRookery([LOOPBACK], { cwd, env: { ROOKERY_AUTH_USERS_B_TOKEN: 'lasting' } });
    const others = USERS.replace('token-file: token', 'token: second');
    await write({ 'application.yml': `${others}${redis}rookery.redis.certificate: cert` });
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded nothing: rookery.redis.certificate needs a rediss/);
    expect(await new Wire(server.url, as('second')).statusOf('GET', 'status')).toBe(401);
    expect(await new Wire(server.url, as('first')).statusOf('GET', 'status')).toBe(200);
  });

  it('never opens a server that had credentials', async () => {
    const { cwd, write } = await aFolderWith({ 'application.yml': 'spring.security.user.password: x' });
    const server = await serveRookery([LOOPBACK], { cwd });
    await write({ 'application.yml': '' });
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded nothing: No credentials are left/);
    expect(await new Wire(server.url).statusOf('GET', 'apps')).toBe(401);
  });

  it('ends the connections that a withdrawn authority let in, and says when a change takes a restart', async () => {
    const [own, first, second] = await Promise.all([
      aCertificate(),
      aCertificate('first'),
      aCertificate('second'),
    ]);
    const yaml = (clientAuth: string) =>
      `server.ssl: {certificate: cert, certificate-private-key: key, trust-certificate: ca, client-auth: ${clientAuth}}`;
    const { cwd, write } = await aFolderWith({ ...own, ca: first.cert, 'application.yml': yaml('need') });
    const server = await serveRookery([LOOPBACK], { cwd });
    const socket = connect({ port: server.port, host: '127.0.0.1', ca: own.cert, ...first }).on(
      'error',
      () => {},
    );
    socket.write('GET /eureka/ext/v1/watch HTTP/1.1\r\nHost: localhost\r\n\r\n');
    expect(String((await once(socket, 'data'))[0])).toMatch(/^HTTP\/1.1 200/);

    await write({ ca: second.cert });
    server.child.kill('SIGHUP');
    await new Promise((resolve) => socket.on('close', resolve));
    await write({ 'application.yml': yaml('none') });
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded nothing: .*client-auth, takes a restart/);
  });

  it('rotates the certificate', async () => {
    const [first, second] = await Promise.all([aCertificate('first'), aCertificate('second')]);
    const { cwd, write } = await aFolderWith(first);
    const server = await serveRookery(
      [LOOPBACK, '--server.ssl.certificate=cert', '--server.ssl.certificate-private-key=file:key'],
      { cwd },
    );
    const shownName = async () => {
      const socket = connect({ port: server.port, host: '127.0.0.1', ca: [first.cert, second.cert] });
      await once(socket, 'secureConnect');
      const name = socket.getPeerCertificate().subject.CN;
      socket.destroy();
      return name;
    };
    expect(await shownName()).toBe('first');
    await write(second);
    server.child.kill('SIGHUP');
    await server.printed(/Reloaded the/);
    expect(await shownName()).toBe('second');
  });
});

describe('with no signal', () => {
  /** Replaces all files at once, as a kubelet does: each is a link through `..data`, and only that link moves. */
  async function project(cwd: string, version: string, files: Files) {
    await writeFiles(join(cwd, version), files);
    await symlink(version, join(cwd, '..next'));
    await rename(join(cwd, '..next'), join(cwd, '..data'));
    for (const name of Object.keys(files))
      await symlink(join('..data', name), join(cwd, name)).catch(() => {});
  }

  it("a secret's file is read again, a broken one is not taken, and a half-edited settings file is left alone", async () => {
    const users =
      'rookery.auth.users:\n  a: {token-file: token, roles: read}\n  b: {token: lasting, roles: read}\n';
    const { cwd, write } = await aFolderWith({ 'application.yml': users });
    await project(cwd, '..1', { token: 'first' });
    const server = await serveRookery([LOOPBACK], { cwd });
    const statuses = (...tokens: string[]) =>
      Promise.all(tokens.map((token) => new Wire(server.url, as(token)).statusOf('GET', 'apps')));
    const revoked = await watchStream(server.url, '', as('first'));

    await write({ 'application.yml': 'rookery.auth.users:\n' });
    await project(cwd, '..2', { token: '' });
    await server.printed(
      /the old ones stay in use: rookery.auth.users.a.token-file must name a file of one line/,
    );
    expect(await statuses('first')).toEqual([200]);
    await project(cwd, '..3', { token: 'second' });
    await revoked.ended;
    expect(await statuses('first', 'second', 'lasting')).toEqual([401, 200, 200]);
  });

  it('a secret in a config tree is read again, each time that it changes', async () => {
    const { cwd } = await aFolderWith({ 'application.yml': 'spring.config.import: configtree:secrets/' });
    const [secrets, key] = [join(cwd, 'secrets'), 'spring.security.user.password'];
    await project(secrets, '..first', { [key]: 'first' });
    const server = await serveRookery([LOOPBACK], { cwd });
    for (const password of ['second', 'third']) {
      await project(secrets, `..${password}`, { [key]: password });
      const wire = new Wire(server.url, { authorization: basicAuthorization('user', password) });
      await eventually(async () => expect(await wire.statusOf('GET', 'apps')).toBe(200));
    }
  });

  it('a secret that is added to a config tree is read', async () => {
    const { cwd, write } = await aFolderWith({
      'application.yml': 'spring.config.import: configtree:secrets/\nspring.security.user.password: first',
      'secrets/unrelated': '',
    });
    const server = await serveRookery([LOOPBACK], { cwd });
    await write({ 'secrets/spring.security.user.password': 'second' });
    const wire = new Wire(server.url, { authorization: basicAuthorization('user', 'second') });
    await eventually(async () => expect(await wire.statusOf('GET', 'apps')).toBe(200));
  });

  it('a secret that changes while the node starts is read again', async () => {
    const { cwd, write } = await aFolderWith({
      'application.yml': 'spring.config.import: configtree:secrets/',
      'secrets/spring.security.user.password': 'first',
    });
    const port = await freePort();
    const server = await startRookery(['serve', LOOPBACK, `--server.port=${port}`], { cwd });
    server.child.stdout.once('data', () => void write({ 'secrets/spring.security.user.password': 'second' }));
    await server.printed(/Listening at/);
    const authorization = basicAuthorization('user', 'second');
    const wire = new Wire(`http://127.0.0.1:${port}/eureka`, { authorization });
    await eventually(async () => expect(await wire.statusOf('GET', 'apps')).toBe(200));
  });

  it('another region is fetched with the renewed certificate', async () => {
    const [old, renewed] = [await aCertificate('old'), await aCertificate('renewed')];
    const tls = { 'server.ssl.certificate': renewed.cert, 'server.ssl.certificate-private-key': renewed.key };
    const region = await aRegistry({
      ...tls,
      'server.ssl.client-auth': 'need',
      'server.ssl.trust-certificate': renewed.cert,
    });
    const { cwd } = await aFolderWith({
      'application.yml': `server.ssl: {certificate: cert, certificate-private-key: key, trust-certificate: cert}
eureka.server: {remote-region-urls-with-name.far: '${region.url}', remote-region-registry-fetch-interval: 1}`,
    });
    await project(cwd, '..1', old);
    const server = await serveRookery([LOOPBACK], { cwd });
    await server.printed(/Cannot fetch the region far/);
    await project(cwd, '..2', renewed);
    expect(await server.printed(/The region far answers again/)).toBeTruthy();
  });

  it('a renewed certificate is served, though a password file is broken', async () => {
    const [old, renewed] = [await aCertificate('old'), await aCertificate('renewed')];
    const { cwd } = await aFolderWith({
      'application.yml':
        'server.ssl: {certificate: cert, certificate-private-key: key}\nrookery.auth.users.a: {password-file: password, roles: read}',
    });
    await project(cwd, '..1', { ...old, password: 'x' });
    const server = await serveRookery([LOOPBACK], { cwd });
    await project(cwd, '..2', { ...renewed, password: '' });
    await server.printed(/The files of the certificates have changed, and the new ones are in use/);
    const socket = connect({ host: '127.0.0.1', port: Number(new URL(server.url).port), ca: renewed.cert });
    await once(socket, 'secureConnect');
    expect(socket.getPeerCertificate().subject.CN).toBe('renewed');
    socket.destroy();
  });
});

describe('an issuer', () => {
  it("has its subjects named in the log, and keeps its keys and others' streams through a reload in its outage", async () => {
    const issuer = await anIssuer();
    const settingsWith = (...roles: string[]) => ({
      'application.yml': JSON.stringify({
        'rookery.auth.issuers': {
          apps: issuer.settings,
          people: {
            ...issuer.settings,
            audience: 'console',
            grants: [{ claim: 'groups', value: 'oncall', roles }],
          },
        },
      }),
    });
    const { cwd, write } = await aFolderWith(settingsWith('operate'));
    const server = await serveRookery([LOOPBACK], { cwd });
    const tokens = [
      await issuer.token(),
      await issuer.token({ sub: 'pager\n', aud: 'console', groups: ['oncall'] }),
    ];
    const [app, person] = tokens.map((token) => new Wire(server.url, as(token)));
    await app!.register(aRecord('BILLING', 'b-1'));
    const override = () => person!.statusOf('PUT', 'apps/BILLING/b-1/status?value=OUT_OF_SERVICE');
    expect(await override()).toBe(200);
    await server.printed(/Audit: "pager\\n" at 127.0.0.1 asked to/);
    const streams = await Promise.all(tokens.map((token) => watchStream(server.url, '', as(token))));

    issuer.answer = (_, response) => response.destroy();
    await write(settingsWith('read'));
    server.child.kill('SIGHUP');
    await streams[1]!.ended;
    expect([await override(), await person!.statusOf('GET', 'apps')]).toEqual([403, 200]);
    expect(streams[0]!.response.closed).toBe(false);
    await server.printed(/with 403: "pager\\n" may not register that app/);
    const scrape = await app!.send('GET', '/actuator/prometheus');
    expect(scrape.text).toMatch(/^rookery_issuer_keys_age_seconds\{issuer="people"\} \d/m);
    for (const token of tokens) expect(server.output + scrape.text).not.toContain(token.slice(-20));
  });
});

describe('TLS', () => {
  it('with client certificates serves our client, stream included, and nobody without one', async () => {
    const [server, client] = await Promise.all([aCertificate(), aCertificate('orders')]);
    const { url } = await aRegistry({
      'server.ssl.certificate': server.cert,
      'server.ssl.certificate-private-key': server.key,
      'server.ssl.client-auth': 'need',
      'server.ssl.trust-certificate': client.cert,
    });
    const trusted = await startService(url, 'orders', {
      tls: { ca: server.cert, ...client },
      requireRegistration: true,
    });
    expect(await trusted.discovery.getInstances('orders')).toHaveLength(1);
    await expect(
      startService(url, 'orders', { tls: { ca: server.cert }, requireFetch: true }),
    ).rejects.toMatchObject({ name: 'RegistryError' });
  });

  it.each([
    [
      { 'server.ssl.enabled': true },
      'server.ssl needs either certificate and certificate-private-key, or key-store',
    ],
    [{ 'server.ssl.key-store': 'classpath:server.p12' }, "server.ssl.key-store is on Java's class path"],
    [{ 'server.ssl.client-auth': 'need' }, 'server.ssl.client-auth needs server.ssl.trust-certificate'],
    [
      { 'server.ssl.certificate': 'package.json', 'server.ssl.certificate-private-key': 'x' },
      'server.ssl.certificate must name a PEM file',
    ],
  ])('set up as %j stops the start', async (settings, message) => {
    await expect(aRegistry(settings as object)).rejects.toThrow(message);
  });
});

describe('no secret shows', () => {
  const SECRET = /hunter2|aHVudGVy|h1bnRlcj|odW50ZXI/;

  it("in any reply, in the server's log or in a client's", async () => {
    const env = {
      SPRING_SECURITY_USER_PASSWORD: 'hunter2',
      ROOKERY_AUTH_USERS_CI_TOKEN: 'hunter2-token',
      ROOKERY_AUTH_USERS_CI_ROLES: 'read',
    };
    const server = await serveRookery([LOOPBACK, '--logging.level.root=trace'], { env });
    const admin = { authorization: basicAuthorization('user', 'hunter2') };
    await new Wire(server.url, admin).register(aRecord('a', 'a'));

    const replies = [];
    for (const { method, path } of Object.values(ROUTES)) {
      for (const headers of [admin, as('hunter2-token'), as('hunter2-wrong')]) {
        replies.push(
          await new Wire(server.url, headers).send(
            /watch|overview/.test(path) ? 'HEAD' : method,
            `/${path.replace(/:\w+/g, 'a')}`,
          ),
        );
      }
    }
    const refused = await startService(server.url.replace('//', '//user:hunter2-wrong@'), 'orders');
    const error = await refused.registration
      .register()
      .catch((thrown: Error) => `${thrown.stack} ${JSON.stringify(thrown)}`);
    await server.stop();
    expect(error).toContain('401');
    expect(JSON.stringify([replies, server.output, refused.logs, error])).not.toMatch(SECRET);
  });

  it.each<[string[], string]>([
    [['--spring.security.user.password:hunter2'], ''],
    [['--spring.security.user.password=a', 'hunter2'], ''],
    [['--spring.security.user.password={bcrypt}hunter2'], ''],
    [['--spring.security.user.password=${hunter2}'], ''],
    [['--spring.security.user.password='], ''],
    [['--rookery.auth.users.a.token=hunter2 x', '--rookery.auth.users.a.roles=read'], ''],
    [['--rookery.auth.users.a.token-file=a/hunter2.x', '--rookery.auth.users.a.roles=read'], ''],
    [[], 'spring.security.user.password: "hunter2\\q"'],
    [[], 'spring.security.user.password: "hunter2" x'],
    [[], 'spring.security.user.password: |hunter2'],
    [[], 'rookery.auth.users.a.pasword: hunter2'],
  ])('when %j %j stops the start', async (flags, yaml) => {
    const program = await startRookery(
      ['serve', LOOPBACK, '--server.port=0', ...flags],
      await aFolderWith({ 'application.yml': yaml }),
    );
    expect((await program.ended).code).toBe(1);
    expect(program.output).toMatch(/rookery: /);
    expect(program.output).not.toMatch(SECRET);
  });
});
