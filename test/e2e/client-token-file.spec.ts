import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { type DiscoveryOptions, ServiceHttp } from '../../libs/discovery/src/index.js';
import { Environment } from '../../libs/discovery/src/options/environment.js';
import { resolveEurekaConfig } from '../../libs/discovery/src/providers/eureka/eureka-config.js';
import { eurekaCallSink } from '../../libs/discovery/src/providers/eureka/eureka-call-sink.js';
import { RegistryConnection } from '../../libs/discovery/src/providers/eureka/transport/registry-connection.js';
import { aReport } from '../support/call-reports.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ManualClock } from '../support/manual-clock.js';
import { startService } from '../support/nest-apps.js';
import { runRookery } from '../support/processes.js';
import { aProxy, aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aTokenFile } from '../support/token-file.js';

/** A connection on a manual clock, to a node that takes only the token "good". */
async function aConnection(options: DiscoveryOptions, variables = {}) {
  const seen: string[] = [];
  const { origin } = await aServer(({ headers: { authorization = '' } }, response) => {
    seen.push(authorization);
    response.writeHead(authorization === 'Bearer good' ? 204 : 401).end();
  });
  const clock = new ManualClock();
  // The manual clock outruns the network, so a request's time limit is put out of its reach.
  const config = resolveEurekaConfig(
    { serviceUrls: [origin], requestTimeoutMs: 3_600_000, ...options },
    new Environment(variables),
  );
  const connection = new RegistryConnection(clock, config, undefined);
  onCleanup(() => connection.close());
  return {
    clock,
    seen,
    register: () => connection.api.register(aRecord('orders', 'o1')),
    report: () =>
      eurekaCallSink(connection.transport, config.auth)('orders', aReport(), new AbortController().signal),
  };
}

/** Moves the clock in small steps until `request` has ended. */
async function settled<Result>(clock: ManualClock, request: Promise<Result>) {
  let hasEnded = false;
  const outcome = request.catch((error: unknown) => error).finally(() => (hasEnded = true));
  await eventually(async () => {
    await clock.advance(500);
    expect(hasEnded).toBe(true);
  });
  return outcome;
}

describe('a token that expires between being read and being checked', () => {
  it.each([
    [true, ['GET watch', 'DELETE holders']],
    [false, ['GET apps', 'GET steering']],
  ])('fails no kind of request, with streaming: %s', async (streaming, ownKinds) => {
    const { url, wire } = await aRegistry();
    const { port } = await aServer((_, response) => response.end());
    await wire.register(
      aRecord('billing', 'b1', { hostName: '127.0.0.1', port: { number: port, enabled: true } }),
    );
    const [proxy, file] = [await aProxy(url), await aTokenFile('token-0')];
    const [refused, repeated] = [new Map<string, unknown>(), new Set<string>()];
    proxy.intercept = ({ method, url: path = '', headers: { authorization } }, response) => {
      const kind = `${method} ${/eureka\/(?:ext\/v1\/)?(\w+)/.exec(path)![1]}`;
      if (!refused.has(kind)) file.replace(`token-${refused.set(kind, authorization).size}`);
      if (authorization === refused.get(kind)) return Boolean(response.writeHead(401).end());
      repeated.add(kind);
      return false;
    };

    const { app, logs } = await startService(proxy.url, 'orders', {
      auth: { tokenFile: file.path },
      streaming,
    });
    expect((await app.get(ServiceHttp).fetch('http://billing/')).status).toBe(200);
    await eventually(() => expect(repeated).toContain('PUT apps'));
    await app.close();

    expect([...repeated]).toEqual(
      expect.arrayContaining(['POST apps', 'POST calls', 'DELETE apps', ...ownKinds]),
    );
    expect((await wire.json('ext/v1/calls')).edges).toMatchObject([{ caller: 'orders', count: 1 }]);
    expect(await wire.instances('orders')).toEqual([]);
    expect(logs.filter((line) => !line.startsWith('log'))).toEqual([]);
  });

  it('is asked for again from a function', async () => {
    const tokens = ['expired', 'good'];
    const { seen, register } = await aConnection({ auth: { token: () => tokens.shift()! } });
    await register();
    expect(seen).toEqual(['Bearer expired', 'Bearer good']);
  });
});

describe('a token function', () => {
  it('keeps the counts of calls through a 401, which a fixed token does not', async () => {
    const renewable = await aConnection({ auth: { token: () => 'expired' } });
    expect(await renewable.report()).toEqual({ result: 'unsent' });
    const fixed = await aConnection({ auth: { token: 'expired' } });
    expect(await fixed.report()).toEqual({ result: 'unwanted' });
  });

  it.each([
    [() => Promise.reject(new Error('no route')), /auth.token failed: no route$/],
    [() => undefined, /auth.token must give a token, as one line of ASCII$/],
    [() => ' ', /auth.token must give a token, as one line of ASCII$/],
    [() => 'hunter2\nhunter2', /auth.token must give a token, as one line of ASCII$/],
  ])('that gives no token (%#) is named, and the counts of calls are kept', async (token: any, message) => {
    const { seen, register, report } = await aConnection({ auth: { token } });
    expect(await report()).toEqual({ result: 'unsent' });
    await expect(register()).rejects.toThrow(message);
    expect(seen).toEqual([]);
  });
});

it("the server says nothing of the commands' variables", async () => {
  const names = (await runRookery(['services', '--help'])).stdout.match(/ROOKERY_\w+/g)!;
  expect(names).toContain('ROOKERY_TOKEN_FILE');
  const env = Object.fromEntries(names.map((name) => [name, 'text']));
  const { code, stdout, stderr } = await runRookery(['check', await temporaryFolder()], { env });
  expect(code).toBe(0);
  expect(stdout + stderr).not.toContain('ROOKERY_');
});

describe('a token file', () => {
  it('that is never replaced is waited for once, and its calls are kept for the next token', async () => {
    const file = await aTokenFile('expired');
    const { clock, seen, register, report } = await aConnection({ auth: { tokenFile: file.path } });
    expect(await settled(clock, register())).toMatchObject({ status: 401 });
    await expect(register()).rejects.toMatchObject({ status: 401 });
    expect(await report()).toEqual({ result: 'unsent' });
    file.replace('good');
    await register();
    expect(seen).toEqual(['Bearer expired', 'Bearer expired', 'Bearer expired', 'Bearer good']);
  });

  it.each(['ROOKERY_CLIENT_TOKENFILE', 'ROOKERY_CLIENT_TOKEN_FILE'])(
    'can be named by %s, which the option auth outranks',
    async (name) => {
      const variables = { [name]: (await aTokenFile('good\n')).path };
      await (await aConnection({}, variables)).register();
      const { register } = await aConnection({ auth: { token: 'other' } }, variables);
      await expect(register()).rejects.toMatchObject({ status: 401 });
    },
  );

  it.each([
    [undefined, /cannot be used: ENOENT/],
    ['\n', /which is empty$/],
    ['hunter2\nhunter2', /it must hold the token alone, on one line of ASCII$/],
  ])('that holds %j is named with the cause, and nothing is sent', async (text, cause) => {
    const tokenFile = join(await temporaryFolder(), 'token');
    if (text) await writeFile(tokenFile, text);
    const { seen, register } = await aConnection({ auth: { tokenFile } });
    await expect(register()).rejects.toThrow(`auth.tokenFile names "${tokenFile}"`);
    await expect(register()).rejects.toThrow(cause);
    expect(seen).toEqual([]);
  });

  it('that cannot be used, or comes with a token, is a mistake in a command', async () => {
    const { url } = await aRegistry();
    const env = { ROOKERY_URL: url, ROOKERY_TOKEN_FILE: 'none' };
    expect(await runRookery(['services'], { env })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--token-file names "none", which cannot be used: ENOENT'),
    });
    expect(await runRookery(['services', '--token', 'a'], { env })).toMatchObject({
      code: 2,
      stderr: 'rookery: Give either a user and a password, or a token, or a token file\n',
    });
  });
});
