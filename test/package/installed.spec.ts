import { existsSync } from 'node:fs';
import { cp, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { build } from 'esbuild';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { expectAlike } from '../support/comparison.js';
import { eventually } from '../support/eventually.js';
import { expectGatewayToWork } from '../support/gateway-contract.js';
import { lanesContract } from '../support/lanes-contract.js';
import { microserviceContract } from '../support/microservice-contract.js';
import { ROOT, run, startProgram } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { stoppingContract } from '../support/stopping-contract.js';
import { OPENTELEMETRY, tracingContract } from '../support/traced-apps.js';
import { Wire } from '../support/wire.js';
import { appFolder, CLIENT_ONLY, install, tarball } from './support/installing.js';

const MINUTES = 60_000;

/** From the working tree as it is, so that changes not yet committed are tested too. */
async function copyRepository(folder: string) {
  const listing = ['ls-files', '-z', '--cached', '--others', '--exclude-standard'];
  for (const file of (await run('git', listing, { cwd: ROOT })).split('\0')) {
    if (file && existsSync(join(ROOT, file))) await cp(join(ROOT, file), join(folder, file));
  }
}

async function gitUrl() {
  const cwd = await temporaryFolder();
  await copyRepository(cwd);
  await run('git', ['init', '--quiet'], { cwd });
  await run('git', ['add', '--all'], { cwd });
  await run(
    'git',
    ['-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--quiet', '-m', 'Snapshot'],
    { cwd },
  );
  return `git+file://${cwd}`;
}

async function serve(cwd: string) {
  const server = startProgram(join(cwd, 'node_modules/.bin/rookery'), ['serve', '--server.port=0'], { cwd });
  const [, url = ''] = await server.printed(/Listening at (\S+)/);
  return new Wire(url);
}

const getJson = async (url: string) => (await fetch(url)).json();

describe('the package', () => {
  let source: string;
  let clientOnly: string;
  let empty: string;
  let modern: string;
  beforeAll(async () => {
    source = await tarball();
    clientOnly = await tarball('./dist/client');
    [empty, modern] = await Promise.all([install(source), install(source, 'nest12-esm')]);
  }, 8 * MINUTES);

  it('starts without loading Nest from outside, or a library that its settings do not turn on', async () => {
    const cwd = await appFolder(empty);
    for (const name of ['@nestjs', 'rxjs', 'ioredis', 'prom-client', 'yaml', 'fflate', 'dns-packet'])
      await rm(join(cwd, 'node_modules', name), { recursive: true });
    expect(await (await serve(cwd)).json('/actuator/health')).toMatchObject({ status: 'UP' });
  });

  it('has nothing of the Spring starter in it, and neither has the client alone', async () => {
    for (const packed of [source, clientOnly]) {
      const names = (await run('tar', ['--list', '--file', packed])).split('\n');
      expect(names).toContain('package/package.json');
      expect(names.filter((name) => /\/integrations\/|\.(java|class|jar)$|\/pom\.xml$/.test(name))).toEqual(
        [],
      );
    }
  });

  it('gives the licence of what the command has inside it', async () => {
    const notices = join(
      empty,
      'node_modules/nestjs-rookery/dist/esm/apps/registry-server/command/THIRD-PARTY-LICENSES.txt',
    );
    expect(await readFile(notices, 'utf8')).toMatch(
      /^@nestjs\/core \S+\n\n.*MIT[^]*^rxjs \S+\n\n\s*Apache License/m,
    );
    expect(await readFile(notices, 'utf8')).not.toMatch(/^(multer|cron) /m);
  });

  it(
    'is the same, byte for byte, when it is installed from a git URL',
    async () => {
      const fromGit = await install(await gitUrl());
      const folders = [empty, fromGit].map((cwd) => join(cwd, 'node_modules/nestjs-rookery'));
      expect(await run('diff', ['--recursive', ...folders])).toBe('');
      expect(await (await serve(fromGit)).json('/actuator/health')).toMatchObject({ status: 'UP' });
    },
    8 * MINUTES,
  );

  it(
    'runs a registry, through which a Nest 12 ESM app on Express and a Nest 11 CommonJS app on Fastify, with the client alone, find each other',
    async () => {
      const classic = await install(clientOnly, 'nest11-cjs');
      const ofServer = [
        'express',
        '@nestjs/platform-express',
        '@nestjs/terminus',
        '@nestjs/schedule',
        'ioredis',
        'class-validator',
        'prom-client',
        'commander',
        'saxes',
        'yaml',
        'fflate',
        'dns-packet',
        'properties-file',
        '.bin/rookery',
        `${CLIENT_ONLY}/dist/esm/apps`,
        `${CLIENT_ONLY}/dist/dashboard`,
      ];
      expect(ofServer.filter((name) => existsSync(join(classic, 'node_modules', name)))).toEqual([]);

      const wire = await serve(empty);
      const env = {
        EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: wire.url,
        EUREKA_CLIENT_REGISTRYFETCHINTERVALSECONDS: '1',
        EUREKA_CLIENT_SHOULDENFORCEREGISTRATIONATINIT: 'true',
      };
      const apps = [modern, classic].map((cwd) =>
        startProgram(process.execPath, ['dist/main.js'], { cwd, env }),
      );

      const uriOf = (app: string) =>
        eventually(async () => `http://127.0.0.1:${(await wire.instances(app))[0]!.port.number}`);
      const [modernUri, classicUri] = [await uriOf('modern'), await uriOf('classic')];
      await eventually(async () =>
        expect(await getJson(`${modernUri}/lookup/classic`)).toMatchObject([{ uri: classicUri }]),
      );
      await eventually(async () => expect(await getJson(`${classicUri}/hosts/modern`)).toEqual([modernUri]));

      // Plain CommonJS Jest, as Nest 11's template sets it up.
      await run(join(classic, 'node_modules/.bin/jest'), [], { cwd: classic, env });

      const loaded = await run(
        process.execPath,
        ['-p', `require('${CLIENT_ONLY}'); Object.keys(require.cache).join()`],
        { cwd: classic },
      );
      expect(loaded).toContain('libs/discovery');
      expect(loaded).not.toMatch(
        /terminus|consul|kubernetes|zookeeper|opentelemetry|src\/(microservices|proxy)/,
      );

      // The same entries with the same exports, by `import` and by `require`.
      const exportsOf = (name: string, cwd: string, load: string) => {
        const script = `for (const entry of ['', '/axios', '/testing', '/terminus', '/consul', '/kubernetes', '/zookeeper', '/opentelemetry', '/proxy'])
          console.log(entry, Object.keys(await ${load}('${name}' + entry)).sort().join())`;
        return run(process.execPath, ['-e', `(async () => { ${script} })()`], { cwd });
      };
      const whole = await exportsOf('nestjs-rookery', modern, 'import');
      expect(whole).toContain('DiscoveryModule');
      for (const load of ['import', 'require'])
        expect(await exportsOf(CLIENT_ONLY, classic, load)).toBe(whole);

      // Neither app has ZooKeeper's library, which only a start on that provider misses.
      const onProvider = (kind: string) =>
        `require('@nestjs/core').NestFactory.createApplicationContext(
           require('${CLIENT_ONLY}').DiscoveryModule.forRoot({ provider: require('${CLIENT_ONLY}/${kind}').${kind}(), register: false }),
           { logger: false, abortOnError: false },
         ).then(() => console.log('started'), (error) => console.log(error.message))`;
      expect(await run(process.execPath, ['-e', onProvider('consul')], { cwd: classic })).toBe('started\n');
      expect(await run(process.execPath, ['-e', onProvider('zookeeper')], { cwd: classic })).toBe(
        'zookeeper() needs its library: npm install node-zookeeper-client\n',
      );

      const withTelemetry = `require('@nestjs/core').NestFactory.createApplicationContext(
          require('${CLIENT_ONLY}/opentelemetry').DiscoveryTelemetryModule,
          { logger: false, abortOnError: false },
        ).catch((error) => console.log(error.message))`;
      expect(await run(process.execPath, ['-e', withTelemetry], { cwd: classic })).toBe(
        'DiscoveryTelemetryModule needs its library: npm install @opentelemetry/api\n',
      );

      // Neither app has axios, which a bundler must then not insist on.
      for (const absWorkingDir of [modern, classic]) {
        const entryPoints = ['dist/main.js'];
        const bundling = { absWorkingDir, entryPoints, bundle: true, write: false, external: ['@nestjs/*'] };
        await build({ ...bundling, platform: 'node', format: 'esm', logLevel: 'silent' });
      }

      await Promise.all(apps.map((app) => app.stop()));
      expect(await wire.instances()).toEqual([]);
      expect(apps[1]!.stdout).toMatch(/^cancelled\n[^]*^database closed/m);
    },
    8 * MINUTES,
  );

  it(
    'is built and started by the Nest CLI',
    async () => {
      const nest = join(await install('@nestjs/cli@12'), 'node_modules/.bin/nest');
      const { projects } = JSON.parse(await readFile(join(ROOT, 'nest-cli.json'), 'utf8'));
      for (const [name, { sourceRoot, entryFile }] of Object.entries<Record<string, string>>(projects)) {
        await run(nest, ['build', name], { cwd: ROOT });
        expect(existsSync(join(ROOT, 'dist/nest', sourceRoot!, `${entryFile}.js`))).toBe(true);
      }
      // The CLI starts the server as a process of its own, so they get a group that can be ended as one.
      const server = startProgram(nest, ['start', '--', '--server.port=0'], { cwd: ROOT, detached: true });
      onCleanup(() => process.kill(-server.child.pid!, 'SIGKILL'));
      const [, url = ''] = await server.printed(/Listening at (\S+)/, 2 * MINUTES);
      expect(await new Wire(url).json('/actuator/health')).toMatchObject({ status: 'UP' });
    },
    8 * MINUTES,
  );

  describe('in calls by name', () => {
    const NODES = [20, 22, 24, 26];
    const nodes = new Map<number, string>();
    beforeAll(async () => {
      const folders = await Promise.all(NODES.map((major) => install(`node@${major}`)));
      for (const [at, major] of NODES.entries())
        nodes.set(major, join(folders[at]!, 'node_modules/.bin/node'));
    }, 8 * MINUTES);

    it('lets processes on different versions of Node find each other', async () => {
      const module = join(ROOT, 'dist/compiled/libs/discovery/src/registration/siblings.js');
      const script = (action: string) => [
        '-e',
        `const siblings = new (require(process.argv[1]).Siblings)(process.argv[1]); ${action}`,
        module,
      ];
      for (const seated of nodes.values()) {
        const holder = startProgram(
          seated,
          script("siblings.join(() => {}).then(() => console.log('joined')); process.stdin.resume()"),
        );
        await holder.printed(/joined/);
        for (const looking of nodes.values())
          expect(await run(looking, script('siblings.hasMembers().then(console.log)'))).toContain('true');
        await holder.stop();
      }
    });

    // The first has the oldest axios that the docs promise.
    describe.each([
      [
        'nest11-cjs',
        ['@nestjs/axios@4', 'axios@1.12.0', '@nestjs/config@4', '@nestjs/microservices@11'],
        ['--commonjs'],
      ],
      [
        'nest12-esm',
        [
          '@nestjs/axios@12',
          'axios@1',
          '@nestjs/config@12',
          '@nestjs/microservices@12',
          '@nestjs/platform-fastify@12',
        ],
        [],
      ],
    ])('of the app %s', (app, packages, flags) => {
      let cwd: string;
      beforeAll(async () => {
        cwd = await (app === 'nest12-esm' ? appFolder(modern) : install(source, app));
        const grpc = ['@grpc/grpc-js@1', '@grpc/proto-loader'];
        await run(
          'npm',
          ['install', '--prefer-offline', 'form-data@4', ...grpc, ...OPENTELEMETRY, ...packages],
          { cwd },
        );
        for (const programs of ['differential', 'microservices', 'stopping'])
          await cp(join(ROOT, 'test', programs), cwd, { recursive: true });
      }, 8 * MINUTES);

      microserviceContract(() => cwd, { COMMONJS: flags.join() });
      stoppingContract(() => cwd, 'fastify', { COMMONJS: flags.join() });
      tracingContract(() => cwd, { COMMONJS: flags.join() });
      describe.each(['', 'module'])('in lanes, with TRACED=%s', (TRACED) => {
        lanesContract(() => cwd, { COMMONJS: flags.join(), PLATFORM: 'fastify', TRACED });
      });

      it.each(NODES.flatMap((major) => ['express', 'fastify'].map((platform) => [major, platform] as const)))(
        'is a gateway on Node %d and %s',
        (major, PLATFORM) => expectGatewayToWork(cwd, { PLATFORM, COMMONJS: flags.join() }, nodes.get(major)),
      );

      it("runs the command, and the embedded registry on the app's own Nest", async () => {
        const script = `const { url } = await (await import('nestjs-rookery/server')).startRegistry({ 'server.port': 0 });
          console.log('Embedded at', url)`;
        const embedded = startProgram(process.execPath, ['--input-type=module', '-e', script], { cwd });
        const [, url = ''] = await embedded.printed(/Embedded at (\S+)/);
        for (const wire of [await serve(cwd), new Wire(url)])
          expect(await wire.json('/actuator/health')).toMatchObject({ status: 'UP' });
      });

      describe('behaves as calls by address do', () => {
        const outputs = new Map<number, Promise<string>>();
        // A comparison mostly waits for connections to close, so they all run at once.
        beforeAll(async () => {
          for (const [major, node] of nodes)
            outputs.set(major, run(node, ['compare.mjs', ...flags], { cwd }));
          await Promise.allSettled(outputs.values());
        }, 4 * MINUTES);

        it.each(NODES)('on Node %d', async (major) => {
          expect(await run(nodes.get(major)!, ['--version'])).toMatch(`v${major}.`);
          expectAlike(await outputs.get(major)!);
        });
      });

      it(
        "takes ConfigService's strings, with types that allow them",
        async () => {
          for (const file of ['configured-caller.ts', 'configured-clients.ts'])
            await cp(join(ROOT, 'test/package/apps', file), join(cwd, 'src', file));
          await run(join(cwd, 'node_modules/.bin/tsc'), [], { cwd });
          const { origin } = await aServer((request, response) => response.end(request.url));
          const env = {
            USES_REGISTRY: 'false',
            BILLING: origin,
            BILLING_URL: 'http://billing/v1',
            TIMEOUT_MS: '9000',
          };
          expect(await run(process.execPath, ['dist/configured-caller.js'], { cwd, env })).toBe(
            '/api/v1/invoices\n',
          );
        },
        2 * MINUTES,
      );

      // Version 4 is CommonJS and 12 is an ES module. Nest 11 takes either, and the check compiles in both formats.
      it.each(app === 'nest11-cjs' ? [4, 12] : [12])(
        "compiles the manual's code as `nest new` does, with @nestjs/axios %d",
        async (major) => {
          const copy = await appFolder(cwd);
          const added = [`@nestjs/axios@${major}`, `@nestjs/testing@${/\d+/.exec(app)![0]}`];
          await run('npm', ['install', '--prefer-offline', ...added], { cwd: copy });
          expect(await run(process.execPath, ['scripts/check-docs.js', copy], { cwd: ROOT })).toMatch(
            /^[1-9]\d* code blocks compile/,
          );
        },
        4 * MINUTES,
      );
    });

    it(
      'works on each minor version of grpc-js from 1.10, and says what to install for an earlier one or none',
      async () => {
        const minors = [9, 10, 11, 12, 13];
        const cwd = await appFolder(join(ROOT, 'test/microservices'));
        await writeFile(join(cwd, 'package.json'), '{ "name": "worker" }');
        const aliases = minors.map((minor) => `grpc-${minor}@npm:@grpc/grpc-js@1.${minor}`);
        const nest = ['common', 'core', 'microservices'].map((name) => `@nestjs/${name}@11`);
        const options = ['--prefer-offline', '--legacy-peer-deps'];
        await run(
          'npm',
          [
            'install',
            ...options,
            source,
            ...nest,
            'rxjs',
            'reflect-metadata',
            '@grpc/proto-loader',
            ...aliases,
          ],
          { cwd },
        );
        const use = async (minor: number) => {
          await rm(join(cwd, 'node_modules/@grpc/grpc-js'), { recursive: true, force: true });
          await rename(join(cwd, `node_modules/grpc-${minor}`), join(cwd, 'node_modules/@grpc/grpc-js'));
        };
        const makeClient = `require('nestjs-rookery/microservices')
          .clientByServiceName({ name: 'A', service: 'a', transport: 4, options: { package: 'a' } })
          .useFactory({ balancing: {}, registration: { instance: {} } }, {}, { watch() {} })
          .catch((error) => console.log(error.message))`;
        const advice = 'needs grpc-js 1.10 or later: npm install @grpc/grpc-js';
        expect(await run(process.execPath, ['-e', makeClient], { cwd })).toContain(advice);
        await use(9);
        expect(await run(process.execPath, ['-e', makeClient], { cwd })).toContain(advice);

        const empty = 'The service "worker" has no instance that is UP and takes gRPC calls';
        for (const minor of minors.slice(1)) {
          await use(minor);
          const seen = await run(process.execPath, ['grpc-version.mjs'], { cwd, env: { COMMONJS: 'on' } });
          expect({ minor, ...JSON.parse(seen) }).toEqual({
            minor,
            atFirst: empty,
            spread: 'a,b',
            inZone: 'a',
            zoneDown: 'b',
            emptied: empty,
            back: 'b',
          });
        }
      },
      8 * MINUTES,
    );
  });
});
