import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it, jest } from '@jest/globals';
import { runProgram } from '../../apps/registry-server/src/cli/program.js';
import { temporaryFolder } from '../support/cleanup.js';
import { freePort, runRookery, startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';

/** Runs a command in this process, and so only one at a time. What needs a process of its own uses `runRookery`. */
async function runHere(...args: string[]) {
  const printed = { stdout: '', stderr: '' };
  const spies = [
    jest.spyOn(console, 'log').mockImplementation((line = '') => (printed.stdout += `${line}\n`)),
    jest.spyOn(console, 'error').mockImplementation((line = '') => (printed.stderr += `${line}\n`)),
    jest
      .spyOn(process.stderr, 'write')
      .mockImplementation((text) => Boolean((printed.stderr += String(text)))),
  ];
  try {
    const code = await runProgram(args);
    return { code, ...printed };
  } finally {
    for (const spy of spies) spy.mockRestore();
  }
}

async function aFleet() {
  const registry = await aRegistry();
  await registry.wire.register(aRecord('billing', 'b1', { metadata: { zone: 'east' } }));
  await registry.wire.register(aRecord('billing', 'twin', { status: 'DOWN' }));
  await registry.wire.register(aRecord('orders', 'twin', { vipAddress: 'shop' }));
  const env = { ROOKERY_URL: registry.url };
  const rookery = (command: string, ...args: string[]) => runHere(command, '--url', registry.url, ...args);
  return { ...registry, env, rookery };
}

describe('the commands', () => {
  it('list services and instances, as tables and as JSON', async () => {
    const { rookery } = await aFleet();
    const services = await rookery('services');
    const instances = await rookery('instances', 'BILLING');
    const json = await rookery('instances', 'shop', '--json');
    expect(services).toEqual({
      code: 0,
      stderr: '',
      stdout: 'SERVICE  UP  TOTAL\nbilling  1   2\norders   1   1\n',
    });
    expect(instances.stdout.split('\n')).toEqual([
      'INSTANCE  STATUS  OVERRIDE  ADDRESS                ZONE  REASON',
      'b1        UP      -         http://localhost:8080  east  -',
      'twin      DOWN    -         http://localhost:8080  -     reported',
      '',
    ]);
    expect(JSON.parse(json.stdout)).toEqual([
      {
        service: 'orders',
        instanceId: 'twin',
        status: 'UP',
        downReason: null,
        override: null,
        uri: 'http://localhost:8080',
        zone: null,
        metadata: { 'management.port': '8080' },
      },
    ]);
  });

  it('drain, undrain and evict an instance, while watch prints each change and outlasts a restart', async () => {
    const { rookery, env, close, port } = await aFleet();
    const watch = await startRookery(['watch', 'billing', '--json'], { env });
    await watch.printed(/twin/);
    expect((await rookery('drain', 'b1')).stdout).toBe('b1 is OUT_OF_SERVICE.\n');
    expect((await rookery('undrain', 'billing', 'b1')).stdout).toBe('b1 is UP.\n');
    expect((await rookery('evict', 'billing', 'twin')).code).toBe(0);
    await close();
    await (await aRegistry({ 'server.port': port })).wire.register(aRecord('billing', 'b2'));
    await watch.printed(/b2/);
    const story = watch.stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line))
      .map(({ event, instance }) => `${event} ${instance.instanceId} ${instance.status}`);
    expect(story).toEqual([
      'added b1 UP',
      'added twin DOWN',
      'changed b1 OUT_OF_SERVICE',
      'changed b1 UP',
      'removed twin DOWN',
      'removed b1 UP',
      'added b2 UP',
    ]);
  });

  it('end with a code that says what went wrong', async () => {
    const { rookery } = await aFleet();
    const nowhere = `http://127.0.0.1:${await freePort()}/eureka`;
    const cases: [[string, ...string[]], number, RegExp][] = [
      [['instances', 'nobody'], 3, /No instance of "nobody"/],
      [['drain', 'billing', 'nobody'], 3, /No instance "nobody"/],
      [['evict', 'twin'], 2, /"billing", "orders" each have/],
      [['evict'], 2, /missing required argument/],
      [['drain'], 2, /Name either an instance, or a group/],
      [['servces'], 2, /Did you mean services/],
      [['status', '--url', 'localhost'], 2, /must look like/],
      [['status', '--user', 'a'], 2, /a user and a password/],
      [['watch', 'billing', '--url', nowhere], 1, /ECONNREFUSED/],
    ];
    for (const [args, code, message] of cases)
      expect({ args, ...(await rookery(...args)) }).toMatchObject({
        args,
        code,
        stderr: expect.stringMatching(message),
      });
  });

  it('show a node and its peers with credentials from the environment, and fail while it starts', async () => {
    const peer = `http://127.0.0.1:${await freePort()}/eureka`;
    const { url } = await aRegistry({
      'spring.security.user.password': 'secret',
      'eureka.client.service-url.defaultZone': [peer.replace('//', '//user:secret@')],
      'eureka.server.registry-sync-retry-wait-ms': 3_600_000,
    });
    expect(await runHere('status', '--url', url)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('401'),
    });
    const { code, stdout, stderr } = await runRookery(['status', '--url', `${peer},${url}`], {
      env: { ROOKERY_USER: 'user', ROOKERY_PASSWORD: 'secret' },
    });
    expect([code, stderr]).toEqual([1, 'rookery: The node is starting\n']);
    expect(stdout).toMatch(
      /^Server +Rookery \d.*starting[^]*\nhttp:\/\/127.0.0.1:\d+\/eureka\/ +unknown +0 .*ECONNREFUSED/,
    );
    expect(JSON.parse((await (await aFleet()).rookery('status', '--json')).stdout)).toMatchObject({
      phase: 'available',
      instances: { UP: 2, DOWN: 1 },
    });
  });

  it("keep a registrant's text from driving the terminal", async () => {
    const { rookery, wire } = await aFleet();
    await wire.register(aRecord('odd', 'a\nb\u009b31m'));
    expect((await rookery('instances', 'odd')).stdout).toContain('"a\\nb\\u009b31m"  UP');
  });

  it('show the settings in force and where each came from, with secrets masked', async () => {
    const cwd = await temporaryFolder();
    await writeFile(
      join(cwd, 'application.yml'),
      'eureka.client.service-url.defaultZone: http://a:hunter2@localhost:1/eureka\nrookery.auth.users.ci.roles: [read]',
    );
    const asJson = runRookery(['config', '--json']);
    const { stdout } = await runRookery(['config', '--server.port=1'], {
      cwd,
      env: { ROOKERY_AUTH_USERS_CI_TOKEN: 'hunter2' },
    });
    expect(stdout).not.toContain('hunter2');
    expect(stdout.replace(/ +/g, ' ').split('\n')).toEqual(
      expect.arrayContaining([
        'server.port 1 the command line',
        'logging.level.root info default',
        'eureka.client.service-url.defaultZone http://******@localhost:1/eureka application.yml:1',
        'rookery.auth.users.ci.token ****** the environment',
      ]),
    );
    expect(JSON.parse((await asJson).stdout)).toContainEqual({
      key: 'server.port',
      value: 8761,
      origin: 'default',
    });
  });

  it('let a long setting widen only its own row', async () => {
    const peers = [1, 2, 3, 4].map((port) => `http://127.0.0.1:${port}/eureka`).join();
    const { stdout } = await runHere('config', `--eureka.client.service-url.defaultZone=${peers}`);
    expect(stdout.split('\n').filter((line) => line.length > 110)).toEqual([expect.stringContaining(peers)]);
  });

  it.each([['stats'], ['status', '--nope'], ['instances']])(
    'name the program in a usage error: %s',
    async (...args) => {
      expect(await runHere(...args)).toMatchObject({
        code: 2,
        stderr: expect.stringMatching(/^rookery: (unknown|missing)/),
      });
    },
  );

  it('have help and a version', async () => {
    expect(await runRookery(['--version'])).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/),
    });
    const help = await runRookery(['drain', '--help'], {
      env: { EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: 'http://a:hunter2@localhost' },
    });
    expect(help).toMatchObject({ code: 0, stdout: expect.stringMatching(/ROOKERY_URL[^]*Exit codes/) });
    expect(help.stdout).not.toContain('hunter2');
  });
});
