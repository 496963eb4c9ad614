// Runs the code of docs/recipes as the pages have it, in one app that has the package and all their libraries.
import { cp, mkdir, readFile, symlink, writeFile } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { startRedis } from '../interop/support/redis.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { expectHolders } from '../support/holds.js';
import { freePort, ROOT, run, startProgram } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { install, tarball } from './support/installing.js';

const MINUTES = 60_000;
const RECIPES = ['apollo', 'bundling', 'openapi-fetch', 'prometheus', 'single-job', 'ts-rest', 'worker'];
const INVOICE = { id: '7', total: 42 };

async function blocksOf(recipe: string, language: string) {
  const page = await readFile(join(ROOT, 'docs/recipes', `${recipe}.md`), 'utf8');
  return [...page.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, 'gms'))].map(([, code]) => code!);
}

let cwd: string;
beforeAll(async () => {
  const files: Record<string, string> = {};
  for (const recipe of RECIPES) files[`src/${recipe}.ts`] = (await blocksOf(recipe, 'ts'))[0]!;
  cwd = await install(await tarball(), 'recipes', files);
}, 8 * MINUTES);

/** A registry that lists two instances of billing, one of which refuses connections. */
async function aStage() {
  const { url, wire } = await aRegistry();
  const billing = await aServer(async (request, response) => {
    const answer = (body: object) =>
      response.setHeader('content-type', 'application/json').end(JSON.stringify(body));
    if (request.url === '/invoices/7') return answer(INVOICE);
    if (request.url !== '/graphql') return response.writeHead(404).end();
    const { query } = (await json(request)) as { query: string };
    const sdl = 'type Query { total: Int }';
    return answer({ data: query.includes('_service') ? { _service: { sdl } } : { total: 42 } });
  });
  for (const number of [billing.port, await freePort()])
    await wire.register(
      aRecord('billing', `${number}`, { hostName: '127.0.0.1', port: { number, enabled: true } }),
    );
  const env = { EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: url, EUREKA_INSTANCE_IPADDRESS: '127.0.0.1' };
  return { wire, env };
}

async function host(recipes: string[], env: NodeJS.ProcessEnv) {
  const program = startProgram(process.execPath, ['dist/host.js', ...recipes], { cwd, env });
  const [, url = ''] = await program.printed(/Serving at (\S+)/, MINUTES);
  return Object.assign(program, { url });
}

it(
  'compiles the blocks that need these libraries, in both formats',
  async () => {
    expect(await run(process.execPath, ['scripts/check-docs.js', cwd, '--recipes'], { cwd: ROOT })).toMatch(
      /^[1-9]\d* code blocks compile/,
    );
  },
  4 * MINUTES,
);

it.each(['openapi-fetch', 'ts-rest'])('%s calls by name, past an instance that is dead', async (recipe) => {
  const { url } = await host([recipe], (await aStage()).env);
  for (let calls = 0; calls < 4; calls++)
    expect(await (await fetch(`${url}/orders/7/total`)).text()).toBe('42');
  for (const id of ['8', '..%2Finvoices%2F7'])
    expect((await fetch(`${url}/orders/${id}/total`)).status).toBe(404);
});

it("Apollo's gateway composes its schema and sends its queries by name, past an instance that is dead", async () => {
  const { url } = await host(['apollo'], (await aStage()).env);
  const query = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: '{"query":"{ total }"}',
  };
  for (let calls = 0; calls < 4; calls++)
    expect(await (await fetch(`${url}/graphql`, query)).json()).toEqual({ data: { total: 42 } });
});

it("Prometheus's page counts the calls by their outcome, and the retries", async () => {
  const { url } = await host(['prometheus', 'ts-rest'], (await aStage()).env);
  for (let calls = 0; calls < 20; calls++) await (await fetch(`${url}/orders/7/total`)).text();
  await (await fetch(`${url}/orders/8/total`)).text();
  const page = await (await fetch(`${url}/metrics`)).text();
  const count = 'service_call_duration_seconds_count{service="billing",transport="http"';
  expect(page).toContain(`${count},outcome="succeeded",failed="false"} 20\n`);
  expect(page).toContain(`${count},outcome="rejected",failed="false"} 1\n`);
  expect(page).toMatch(/^service_call_retries_total\{service="billing"\} [1-9]/m);
});

it('one of two instances runs the job, and the other does once the first has crashed and its lock has expired', async () => {
  const redis = await startRedis();
  const env = { ...(await aStage()).env, REDIS_URL: redis.url };
  const copies = await Promise.all([1, 2].map(() => host(['single-job'], env)));
  for (const { child } of copies) child.stdin.write('\n');
  await Promise.all(copies.map((copy) => copy.printed(/the report/)));
  const senders = copies.filter(({ stdout }) => stdout.includes('Sending the report'));
  expect(senders).toHaveLength(1);

  await senders[0]!.stop('SIGKILL');
  expect(Number(await redis.cli('pttl', 'locks:hourly-report'))).toBeGreaterThan(0);
  await redis.cli('pexpire', 'locks:hourly-report', '0');
  const other = copies.find((copy) => copy !== senders[0])!;
  other.child.stdin.write('\n');
  await other.printed(/Sending the report/);
});

it('a worker is listed, calls by name, leaves on a signal, and is DOWN after a crash even as the last one', async () => {
  const { wire, env } = await aStage();
  const [leaving, crashing] = [1, 2].map(() =>
    startProgram(process.execPath, ['dist/worker.js'], { cwd, env }),
  );
  const expectStatuses = (...statuses: string[]) =>
    eventually(async () =>
      expect((await wire.instances('mail-rookery-workers')).map(({ status }) => status)).toEqual(statuses),
    );
  for (const worker of [leaving!, crashing!]) await worker.printed(/Sending a reminder for .*"total":42/);
  await expectStatuses('UP', 'UP');
  await leaving!.stop();
  await expectStatuses('UP');
  await expectHolders([wire], 1);
  await crashing!.stop('SIGKILL');
  await expectStatuses('DOWN');
});

describe('a bundle', () => {
  async function build(command: string, type: string) {
    const folder = await temporaryFolder();
    const [esbuild, webpack] = await blocksOf('bundling', 'js');
    await mkdir(join(folder, 'src'));
    await cp(join(cwd, 'src/bundling.ts'), join(folder, 'src/main.ts'));
    await cp(join(cwd, 'tsconfig.json'), join(folder, 'tsconfig.json'));
    await symlink(join(cwd, 'node_modules'), join(folder, 'node_modules'));
    await writeFile(join(folder, 'package.json'), JSON.stringify({ type }));
    await writeFile(join(folder, 'bundle.mjs'), esbuild!);
    await writeFile(join(folder, 'webpack.single.cjs'), webpack!);
    await run('sh', ['-ec', command], { cwd: folder });
    return folder;
  }

  it.each([
    ['esbuild runs alone', 0, 'module', 'bundle/main.mjs', true],
    ["Nest's webpack runs beside node_modules", 1, 'commonjs', 'dist/main.js', false],
    ["Nest's webpack runs alone, if it has the packages", 2, 'commonjs', 'dist/main.js', true],
  ])(
    'by %s',
    async (_, commandAt, type, output, isAlone) => {
      const built = await build((await blocksOf('bundling', 'sh'))[commandAt]!, type);
      const folder = isAlone ? await temporaryFolder() : built;
      await cp(join(built, output), join(folder, basename(output)));
      const { wire, env } = await aStage();
      const app = startProgram(process.execPath, [basename(output)], {
        cwd: folder,
        env: { ...env, PORT: '0', HOST: '127.0.0.1' },
      });
      await app.printed(/This instance is/);
      const port = await eventually(async () => (await wire.instances('orders'))[0]!.port.number);
      expect(await (await fetch(`http://127.0.0.1:${port}/invoice`)).json()).toEqual(INVOICE);
      await app.stop();
      expect(await wire.instances('orders')).toEqual([]);
    },
    4 * MINUTES,
  );
});
