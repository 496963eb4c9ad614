import { createHash } from 'node:crypto';
import dns from 'node:dns';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import library from 'node-zookeeper-client';
import { startBilling } from '../support/billing.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { freePort, ROOT, run, startProgram } from '../support/processes.js';
import { expectFound, startOn, warningsOf } from '../support/providers.js';
import { startSpringService } from './support/clients.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';
import { expectSpringBesideNest } from './support/spring-beside-nest.js';
import { aZooKeeperUser, startEnsemble, startZooKeeper, type ZooKeeper } from './support/zookeeper.js';

let zookeeper: ZooKeeper;
let user: Awaited<ReturnType<typeof aZooKeeperUser>>;
beforeAll(async () => {
  zookeeper = await startZooKeeper();
  user = await aZooKeeperUser(zookeeper);
}, 120_000);

const aCaller = (options = {}, more = {}) =>
  startOn([zookeeper.spec(options)], 'caller', { register: false, ...more });
const ownerOf = async (path: string) => (await user.call('exists', path))?.ephemeralOwner.toString('hex');

/** A way to the server on which traffic can be dropped without a word. */
async function aLossyPath() {
  const sockets = new Set<Socket>();
  const path = { isDropping: false, address: '', cut: () => sockets.forEach((socket) => socket.destroy()) };
  const server = createServer((near) => {
    const far = connect(zookeeper.port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ] as const) {
      sockets.add(from);
      from.on('data', (data) => path.isDropping || to.write(data)).on('error', () => {});
      from.on('close', () => path.isDropping || to.destroy());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => [server.close(), path.cut()]);
  path.address = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  return path;
}

it(
  'a Spring Cloud Zookeeper app and a Nest app find and call each other, and see each other leave',
  async () => {
    const spring = await startSpringService('zookeeper-client', 'ledger', {
      'spring.cloud.zookeeper.connect-string': zookeeper.connectString,
      'spring.cloud.zookeeper.discovery.metadata.team': 'blue',
    });
    // Spring has no credentials, and must be able to read the nodes of an app that has.
    await expectSpringBesideNest(spring, zookeeper.spec({ auth: { username: 'nest', password: 'sesame' } }));
    expect(spring.output).not.toMatch(/KeeperException|JsonMappingException/);
  },
  BUILD_TIMEOUT_MS,
);

describe('the node', () => {
  it("is under the connect string's path and the root, and comes back if it is removed or changed", async () => {
    const spec = zookeeper.spec({ connectString: `${zookeeper.connectString}/team`, root: '/apps/live/' });
    const instance = { instanceId: 'the-one', renewalSeconds: 3600, leaseSeconds: 7200 };
    const app = await startOn([spec], 'Stock', { instance });
    const path = '/team/apps/live/Stock/the-one';
    const expectNode = () =>
      eventually(async () => expect(await user.read(path)).toMatchObject({ name: 'Stock', port: app.port }));
    await expectNode();
    await user.call('remove', path);
    await expectNode();
    await user.call('setData', path, Buffer.from('{}'));
    await expectNode();
    await app.app.close();
    expect(await user.children('/team/apps/live/Stock')).toEqual([]);
  });

  it.each(['a/b', '..', '😀'])('can have the id %j', async (instanceId) => {
    const app = await startOn([zookeeper.spec()], 'odd', { instance: { instanceId } });
    await eventually(async () =>
      expect(await app.discovery.getInstances('odd')).toMatchObject([{ instanceId }]),
    );
  });

  it.each([
    [{ hostName: 'two words' }, 'instance.hostName'],
    [{ hostName: 'fe80::1%lo' }, 'instance.hostName'],
    [{ appName: 'refused/deeper' }, 'instance.appName'],
  ])('is not written with %j, which would hide the service from Spring', async (instance, option) => {
    const app = await startOn([zookeeper.spec()], 'refused', { instance });
    await expect(app.registration.register()).rejects.toThrow(option);
    expect(await user.call('exists', '/services/refused')).toBeNull();
  });

  it('of a crashed process does not outrank that of its successor, and goes when that one leaves', async () => {
    const [PORT, provider] = [await freePort(), [zookeeper.spec()]];
    await (await startBilling({ provider }, { PORT })).stop('SIGKILL');
    const caller = await aCaller();
    await expectFound(caller, 'billing', [{ port: PORT }]);
    const sick = await startBilling({ provider }, { PORT, SICK: 1 });
    await expectFound(caller, 'billing', []);
    await sick.stop();
    expect(await user.children('/services/billing')).toEqual([]);
  });
});

it('a node that cannot be read is skipped, and named once', async () => {
  const address = '127.0.0.1';
  const owner = await aZooKeeperUser(zookeeper, 'owner:sesame');
  await owner.write('/services/mixed/closed', { address, port: 9 }, library.ACL.CREATOR_ALL_ACL);
  const junk = ['', 'null', '[', '{"address":"127.0.0.1"}', '{"address":7,"port":1}'];
  for (const [index, data] of junk.entries()) await user.write(`/services/mixed/junk-${index}`, data);
  await user.write('/services/mixed/bare', { address, port: 1, payload: null });
  await user.write('/services/mixed/off', { address, port: 2, enabled: false });
  const caller = await aCaller();
  await expectFound(caller, 'mixed', [{ port: 1 }]);

  await user.write('/services/MIXED/tls', {
    address,
    sslPort: 3,
    payload: { metadata: { weight: 5, deep: {} } },
  });
  await user.call('setData', '/services/mixed/junk-0', Buffer.from(JSON.stringify({ address, port: 4 })));
  await expectFound(caller, 'mixed', [{ port: 1 }, { port: 3 }, { port: 4 }]);
  expect((await caller.discovery.getInstances('mixed')).at(-1)).toMatchObject({
    secure: true,
    metadata: { weight: '5' },
  });
  expect(warningsOf(caller)).toHaveLength(junk.length);
});

it('credentials open a closed tree, which stays closed, and to others is an outage and no empty service', async () => {
  await (await aZooKeeperUser(zookeeper, 'team:sesame')).write('/closed', '', library.ACL.CREATOR_ALL_ACL);
  const as = (password: string) => ({ root: '/closed', auth: { username: 'team', password } });
  const app = await startOn([zookeeper.spec(as('sesame'))], 'secret', { instance: { instanceId: 'one' } });
  await expectFound(await aCaller(as('sesame')), 'secret', [app]);
  await expect(user.read('/closed/secret/one')).rejects.toMatchObject({ name: 'NO_AUTH' });

  const stranger = await aCaller(as('barley'), {
    backup: { instances: { secret: ['http://127.0.0.1:81'] } },
  });
  expect(await stranger.discovery.getInstances('secret')).toMatchObject([{ port: 81 }]);
  expect(warningsOf(stranger)).toEqual([expect.stringContaining('it wants other credentials')]);
  expect(stranger.logs.join()).not.toContain('barley');
});

it("is refused a node whose access would be wider or narrower than its parent's", async () => {
  const { ACL, Id, Permission } = library;
  const digestOf = (name: string) =>
    new Id('digest', `${name}:${createHash('sha1').update(`${name}:sesame`).digest('base64')}`);
  const acl = [
    new ACL(Permission.ALL, digestOf('admin')),
    new ACL(Permission.ALL & ~Permission.ADMIN, digestOf('member')),
  ];
  await user.write('/shared', '', acl);
  const as = (username: string) =>
    zookeeper.spec({ root: '/shared', auth: { username, password: 'sesame' } });
  const member = await startOn([as('member')], 'orders');
  await expect(member.registration.register()).rejects.toThrow('the ADMIN permission');
  await expectFound(member, 'stock', [await startOn([as('admin')], 'stock')]);
  await expect(user.children('/shared/stock')).rejects.toMatchObject({ name: 'NO_AUTH' });
});

describe('the session', () => {
  it('goes to another server when traffic is dropped, and keeps its node', async () => {
    const paths = [await aLossyPath(), await aLossyPath()];
    const connectString = paths.map(({ address }) => address).join();
    const spec = zookeeper.spec({ connectString, sessionTimeoutMs: 12_000, requestTimeoutMs: 1000 });
    const app = await startOn([spec], 'roaming', { instance: { instanceId: 'one' } });
    await app.registration.register();
    const owner = await ownerOf('/services/roaming/one');
    for (const dropping of paths) {
      for (const path of paths) path.isDropping = path === dropping;
      void app.registration.updateMetadata({ avoids: dropping.address });
      await eventually(async () =>
        expect((await user.read('/services/roaming/one')).payload.metadata.avoids).toBe(dropping.address),
      );
    }
    expect(await ownerOf('/services/roaming/one')).toBe(owner);
  });

  it('that is resumed at once keeps no instance that leaves afterwards', async () => {
    const path = await aLossyPath();
    const [app, caller] = [
      await startOn([zookeeper.spec()], 'brief'),
      await aCaller({ connectString: path.address }),
    ];
    await expectFound(caller, 'brief', [app]);
    path.cut();
    await eventually(() => expect(caller.logs.join()).toContain('answers again'));
    await app.registration.deregister();
    await expectFound(caller, 'brief', []);
  });

  it('is replaced once it has expired, and the app registers and watches again', async () => {
    const path = await aLossyPath();
    const spec = zookeeper.spec({
      connectString: path.address,
      sessionTimeoutMs: 2000,
      requestTimeoutMs: 1000,
    });
    const [app, caller] = [await startOn([spec], 'expiring'), await aCaller()];
    await expectFound(caller, 'expiring', [app]);
    await expectFound(app, 'newcomer', []);
    path.isDropping = true;
    await expectFound(caller, 'expiring', []);
    const newcomer = await startOn([zookeeper.spec()], 'newcomer');
    path.isDropping = false;
    await expectFound(caller, 'expiring', [app]);
    await expectFound(app, 'newcomer', [newcomer]);
  });

  it('lets a script end that is never closed', async () => {
    const script = `
      import { NestFactory } from '@nestjs/core';
      import { DiscoveryClient, DiscoveryModule } from 'nestjs-rookery';
      import { zookeeper } from 'nestjs-rookery/zookeeper';
      const app = await NestFactory.createApplicationContext(DiscoveryModule.forRoot({ provider: zookeeper() }), { logger: false });
      console.log(await app.get(DiscoveryClient).getInstances('nothing'));`;
    const env = { SPRING_CLOUD_ZOOKEEPER_CONNECTSTRING: zookeeper.connectString };
    expect(await run(process.execPath, ['--input-type=module', '-e', script], { env, cwd: ROOT })).toBe(
      '[]\n',
    );
  });
});

describe('an ensemble behind one name', () => {
  const NAME = 'ensemble.test';
  let ensemble: Awaited<ReturnType<typeof startEnsemble>>;
  let admin: typeof user;
  beforeAll(async () => {
    ensemble = await startEnsemble();
    admin = await aZooKeeperUser(ensemble.leader);
  }, 120_000);

  type Server = (typeof ensemble)['leader'];

  /** Stands in for the system's resolver. With no servers, it never answers for the name. */
  function resolveNameTo(servers: () => { host: string }[]) {
    const { lookup: real } = dns;
    const lookup = jest.spyOn(dns, 'lookup').mockImplementation((host, options, done) => {
      if (host !== NAME) return real(host, options, done);
      const found = servers().map((server) => ({ address: server.host, family: 4 }));
      if (found[0]) process.nextTick(done, null, options.all ? found : found[0].address, 4);
    });
    onCleanup(() => lookup.mockRestore());
  }

  function freeze({ child }: Server) {
    child.kill('SIGSTOP');
    onCleanup(() => child.kill('SIGCONT'));
  }

  /** The kernel drops new connections to a listener whose queue is full. */
  async function aDroppingPort(host: string, port: number) {
    const script = `net.createServer().listen(${JSON.stringify({ host, port, backlog: 1 })}, () => {
      console.log('listening');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 120_000);
      process.exit();
    })`;
    await once(startProgram(process.execPath, ['-e', script]).child.stdout, 'data');
    for (const socket of [connect(port, host), connect(port, host)]) {
      socket.on('error', () => {});
      onCleanup(() => socket.destroy());
    }
    return { host };
  }

  const anApp = (name: string, connectString = `${NAME}:${ensemble.port}`) =>
    startOn([['zookeeper', { connectString, requestTimeoutMs: 2000 }]], name, {
      instance: { instanceId: 'one' },
    });
  const sessionOf = async (name: string): Promise<Buffer> =>
    await eventually(
      () => admin.call('exists', `/services/${name}/one`).then((stat) => stat.ephemeralOwner),
      20_000,
    );

  async function expectFailover(name: string, onFrozen = () => {}) {
    const app = await anApp(name);
    const session = await sessionOf(name);
    await expectFound(app, `${name}-peer`, []);
    // A session's id begins with the id of the server that opened it.
    freeze(ensemble.observers.find(({ id }) => id === session[0])!);
    onFrozen();
    await expectFound(app, `${name}-peer`, [await anApp(`${name}-peer`, ensemble.leader.connectString)]);
    await app.registration.updateMetadata({ version: '2' });
    expect(await sessionOf(name)).toEqual(session);
  }

  it('keeps its session and its watches when the server in use freezes', async () => {
    resolveNameTo(() => ensemble.observers);
    await expectFailover('steady');
  });

  it('is joined while all addresses but the last are frozen', async () => {
    const { observers } = ensemble;
    resolveNameTo(() => observers);
    observers.slice(0, -1).forEach(freeze);
    await anApp('late');
    expect((await sessionOf('late'))[0]).toBe(observers.at(-1)!.id);
  });

  it('spends little time on an address that drops connections', async () => {
    const { observers, port } = ensemble;
    const holes = await Promise.all([5, 6, 7].map((last) => aDroppingPort(`127.0.0.${last}`, port)));
    let servers = holes;
    resolveNameTo(() => servers);
    const { registration } = await anApp('dropped');
    const error = await registration.register().catch((reason) => reason);
    expect(error.message.match(/within \d+ ms/g)).toEqual([
      'within 200 ms',
      'within 200 ms',
      'within 2000 ms',
    ]);
    servers = [...holes, observers[0]!];
    await sessionOf('dropped');
  });

  it('is followed to addresses that the name did not have', async () => {
    let servers = ensemble.observers.slice(0, 1);
    resolveNameTo(() => servers);
    await expectFailover('moving', () => (servers = ensemble.observers.slice(0, 2)));
  });

  it('names the lookup that hangs, and each address that fails', async () => {
    let servers: Server[] = [];
    resolveNameTo(() => servers);
    const { registration } = await anApp('lost', `${NAME}:${await freePort()}`);
    await expect(registration.register()).rejects.toThrow(`${NAME} cannot be resolved: no answer`);
    servers = ensemble.observers;
    for (const { host } of servers)
      await eventually(() => expect(registration.register()).rejects.toThrow(`(${host})`));
  });
});
