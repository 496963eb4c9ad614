// What the real Config Server cannot be made to do. test/interop/config-server.spec.ts has the rest.
import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { describe, expect, it } from '@jest/globals';
import { basicAuthorization } from '@rookery/protocol';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { serveRookery, startRookery } from '../support/processes.js';
import { aJar, JAR, load } from '../support/settings.js';
import { Wire } from '../support/wire.js';

const PASSWORD = 'spring.security.user.password';
const FAIL_FAST = '--spring.cloud.config.fail-fast=true';

const giving =
  (source: object): RequestListener =>
  (_request, response) =>
    response.end(JSON.stringify({ propertySources: [{ name: 'https://u:hunter2@git/eureka.yml', source }] }));

async function aConfigServer(answer: RequestListener) {
  const state = { answer, requests: [] as { url?: string; headers: IncomingHttpHeaders }[] };
  const server = createServer((request, response) => {
    state.requests.push({ url: request.url, headers: request.headers });
    state.answer(request, response);
  }).listen(0, '127.0.0.1');
  onCleanup(() => server.close().closeAllConnections());
  await once(server, 'listening');
  const url = `http://u:hunter2@127.0.0.1:${(server.address() as AddressInfo).port}`;
  return Object.assign(state, { url, flag: `--spring.cloud.config.uri=${url}` });
}

describe('a Config Server', () => {
  it('is asked by name, profiles and label, with the credentials and headers that are set', async () => {
    const server = await aConfigServer(giving({ 'server.port': 2 }));
    const bootstrap = `spring.application.name: eureka\nspring.cloud.config: {uri: "${server.url}/base", label: a/b, token: t, headers.X-Team: x}`;
    const loaded = await load({ 'bootstrap.yml': bootstrap }, [
      '--spring.profiles.active=p,q',
      '--server.port=1',
    ]);

    expect(server.requests).toMatchObject([
      {
        url: '/base/eureka/p,q/a(_)b',
        headers: { authorization: basicAuthorization('u', 'hunter2'), 'x-config-token': 't', 'x-team': 'x' },
      },
    ]);
    expect(loaded.settings['server.port']).toBe(2);
    expect(loaded.differences).toEqual([
      "server.port is from the Config Server's eureka.yml, which outranks the command line, as in Spring",
    ]);
  });

  it.each([
    ['cfg@', { password: 'pw' }, ['cfg:pw']],
    ['cfg:url@', { username: 'named' }, ['named:url']],
    [':@', {}, ['']],
    ['cfg:a+b%40@', {}, ['cfg:a b@', 'cfg:a+b@']],
    ['cfg@', { password: '100%25+' }, ['cfg:100% ', 'cfg:100%25+']],
    ['', { password: 'pw ' }, ['user:pw', 'user:pw ']],
  ])('at http://%shost, with %j, gets %j while it refuses', async (userInfo, settings, credentials) => {
    const server = await aConfigServer((_request, response) => response.writeHead(401).end());
    const { warnings } = await load({}, [
      server.flag.replace('u:hunter2@', userInfo),
      ...Object.entries(settings).map(([name, value]) => `--spring.cloud.config.${name}=${value}`),
    ]);
    const sent = server.requests.map(({ headers }) => atob(headers.authorization?.slice(6) ?? ''));
    expect(sent).toEqual(credentials);
    expect(warnings.join().match(/answered 401/g)).toHaveLength(1);
  });

  it("ranks below the flags if only the application's file names it", async () => {
    const { url } = await aConfigServer(giving({ 'server.port': 2, [PASSWORD]: 'p' }));
    const { settings } = await load({ 'application.yml': `spring.cloud.config.uri: ${url}` }, [
      '--server.port=1',
    ]);
    expect(settings).toMatchObject({ 'server.port': 1, [PASSWORD]: 'p' });
  });

  it.each([
    { [JAR]: aJar({}, ['spring-boot-3.2.1']) },
    { 'application.yml': 'spring.cloud.config.import-check.enabled: false' },
  ])('is not asked by a server that had no bootstrap, which the start says (%#)', async (files) => {
    const server = await aConfigServer(giving({}));
    const { warnings } = await load(files, [server.flag]);
    expect(server.requests).toEqual([]);
    expect(warnings).toEqual([expect.stringContaining('spring.cloud.config.uri has no effect')]);
  });

  it('is not asked while its client is switched off', async () => {
    const server = await aConfigServer(giving({}));
    await load({}, [server.flag, '--spring.cloud.config.enabled=false']);
    expect(server.requests).toEqual([]);
  });

  it.each<[string, RequestListener]>([
    ['no answer within 200 ms', () => {}],
    ['no answer within 200 ms', (_request, response) => response.write('{')],
    ['answered 401 Unauthorized', (_request, response) => response.writeHead(401).end()],
    ["the answer is not a Config Server's", (_request, response) => response.end('<html>hunter2')],
    ["the answer is not a Config Server's", (_request, response) => response.end('{"propertySources":[1]}')],
  ])('that fails with "%s" is a warning, or with fail-fast a problem (%#)', async (cause, answer) => {
    const { flag } = await aConfigServer(answer);
    const flags = [
      flag,
      `--spring.cloud.config.request-read-timeout=${cause.includes('200') ? 200 : 10_000}`,
    ];
    const [{ warnings }] = await Promise.all([
      load({}, flags),
      expect(load({}, [...flags, FAIL_FAST])).rejects.toThrow(cause),
    ]);
    expect(warnings).toEqual([expect.stringContaining(`/application/default: ${cause}`)]);
    expect(warnings.join()).not.toContain('hunter2');
  });

  it('is tried as often as the import says', async () => {
    const server = await aConfigServer((request, response) =>
      server.requests.length < 3
        ? response.writeHead(503).end()
        : giving({ 'server.port': 2 })(request, response),
    );
    const location = `configserver:${server.url}?fail-fast=true&max-attempts=3&initial-interval=1`;
    expect((await load({}, [`--spring.config.import=${location}`])).settings['server.port']).toBe(2);
  });

  it('that could not decrypt the password stops the start', async () => {
    const { flag } = await aConfigServer(giving({ [`invalid.${PASSWORD}`]: '<n/a>' }));
    await expect(load({}, [flag])).rejects.toThrow(`${PASSWORD} could not be decrypted there`);
  });

  it('is asked again on SIGHUP, and changes nothing if it is away', async () => {
    const server = await aConfigServer(giving({ [PASSWORD]: 'first' }));
    const node = await serveRookery([server.flag, '--server.address=127.0.0.1', `--${PASSWORD}=local`]);
    const statusWith = (password: string) =>
      new Wire(node.url, { authorization: basicAuthorization('user', password) }).statusOf('GET', 'apps');

    server.answer = giving({ [PASSWORD]: 'second' });
    node.child.kill('SIGHUP');
    await node.printed(/Reloaded the credentials/);
    server.answer = (_request, response) => response.writeHead(503).end();
    node.child.kill('SIGHUP');
    await node.printed(/Reloaded nothing: .* answered 503/);
    expect(await Promise.all(['first', 'second', 'local'].map(statusWith))).toEqual([401, 200, 401]);
  });

  it('that hangs does not hold up a stop', async () => {
    const server = await aConfigServer(() => {});
    const node = await startRookery([
      'serve',
      '--server.port=0',
      server.flag,
      '--spring.cloud.config.request-read-timeout=600000',
    ]);
    await eventually(() => expect(server.requests).toHaveLength(1), 20_000);
    expect(await node.stop()).toEqual({ code: 0, signal: null });
    expect(node.output).toBe('');
  });
});
