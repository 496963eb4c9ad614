import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { expectHolders } from '../support/holds.js';
import { freePort, ROOT, startProgram } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

const APP = join(ROOT, 'test/e2e/fixtures/watched-app.js');

/** Starts the app as the Nest CLI does: through a shell, which stays its parent. */
const NEST_CLI = `
  const app = process.argv.slice(process.argv.indexOf('--') + 1).join(' ');
  const command = process.execPath + ' --enable-source-maps ' + app + '; echo ended';
  require('node:child_process').spawn(command, { shell: true, stdio: 'inherit' });
`;

async function aWatcher(args: string[], url: string) {
  const port = await freePort();
  const program = startProgram(process.execPath, [...args, APP, url, String(port)]);
  const pids = () => [...program.stdout.matchAll(/pid (\d+)/g)].map(([, pid]) => Number(pid));
  onCleanup(() => {
    if (!program.stdout.includes('ended')) process.kill(pids().at(-1)!, 'SIGKILL');
  });
  await program.printed(/ready/);
  return Object.assign(program, { pids, port });
}

async function underNestCli(flags: string[], url: string) {
  const cli = join(await temporaryFolder(), 'nest');
  await writeFile(cli, NEST_CLI);
  return aWatcher([cli, 'start', ...flags, '--'], url);
}

it('restarts under node --watch with no drain, and the new process is listed', async () => {
  const { url, wire } = await aRegistry();
  const source = join(await temporaryFolder(), 'source.cjs');
  await writeFile(source, '');
  const watcher = await aWatcher([`--import=${source}`, '--watch', '--no-warnings'], url);
  await writeFile(source, '// changed');
  await watcher.printed(/ready[^]*ready/, 10_000);
  expect(await wire.instances()).toMatchObject([{ status: 'UP', metadata: { pid: `${watcher.pids()[1]}` } }]);
});

it.each(['--watch', '-w'])('leaves with no drain under nest start %s', async (flag) => {
  const { url, wire } = await aRegistry();
  const cli = await underNestCli([flag], url);
  process.kill(cli.pids()[0]!, 'SIGTERM');
  await cli.printed(/ended/, 10_000);
  expect(await wire.instances()).toEqual([]);
});

it('does not hold its port for a registry that hangs', async () => {
  const { url, wire } = await aRegistry();
  const proxy = await aProxy(url);
  const cli = await underNestCli(['--watch'], proxy.url);
  // An app that is no holder yet would spend its half second on a GET.
  await expectHolders([wire], 1);
  let portWhileLeaving: Promise<string> | undefined;
  proxy.intercept = ({ method }) => {
    if (method === 'POST' || method === 'DELETE')
      portWhileLeaving ??= fetch(`http://127.0.0.1:${cli.port}`).then(
        () => 'open',
        () => 'closed',
      );
    return true;
  };
  process.kill(cli.pids()[0]!, 'SIGTERM');
  await cli.printed(/ended/, 10_000);
  expect(await portWhileLeaving).toBe('closed');
  expect(cli.output).not.toContain('Could not go DOWN');
});

it('drains under nest start without --watch', async () => {
  const { url, wire, events } = await aRegistry();
  const cli = await underNestCli([], url);
  process.kill(cli.pids()[0]!, 'SIGTERM');
  await eventually(async () => expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]));
  let hasRenewed = false;
  events.renewed.subscribe(() => (hasRenewed = true));
  await eventually(() => expect(hasRenewed).toBe(true));
  expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]);
});
