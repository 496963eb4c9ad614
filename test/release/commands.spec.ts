import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { stringify } from 'yaml';
import { temporaryFolder } from '../support/cleanup.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { endEveryDrain, timeless } from './support/drains.js';
import { has, releasesWith } from './support/features.js';
import { expectToKeep, fieldsOf, valuesOf } from './support/fields.js';
import {
  aDocument,
  asFlags,
  listeningNode,
  type Node,
  pathOf,
  recordsOf,
  register,
  startNode,
  write,
} from './support/nodes.js';
import { remembered } from './support/remembered.js';

const LISTED = aDocument('orders', 'one');
const MINUTES = 60_000;

/** They run until a signal ends them, and have tests of their own. */
const ENDLESS = ['serve', 'watch'];

const commandsOf = remembered(async (build: Build) => {
  const { stdout } = await build.runCommand(['--help']);
  const usages = [
    ...stdout.slice(stdout.indexOf('Commands:')).matchAll(/^ {2}([a-z][\w-]*)((?: [<[]\S+)*)/gm),
  ];
  return usages
    .filter(([, name]) => name !== 'help')
    .map(([, name, usage]) => ({ name: name!, operands: usage!.match(/(?<=[<[])(?!options)[\w-]+/g) ?? [] }));
});

/** The flags in a command's help, and the variables that stand for them. */
const flagsOf = remembered(async (build: Build, command: string[]) => {
  const { stdout } = await build.runCommand([...command, '--help']);
  return [...(stdout.match(/(?<=^ {2}|, )--?[A-Za-z][\w-]*|\b[A-Z]+(_[A-Z]+)+\b/gm) ?? [])];
});

/** Each command that asks a node, with each number of its operands, and with names that the node does not have. */
async function remoteLinesOf(release: Build) {
  const lines: string[][] = [];
  for (const { name, operands } of await commandsOf(release)) {
    if (ENDLESS.includes(name) || !(await flagsOf(release, [name])).includes('--url')) continue;
    if (operands.length === 0) lines.push([name]);
    else
      lines.push(
        [name, operands[0]!.endsWith('id') ? LISTED.instanceId : LISTED.vipAddress],
        [name, 'absent'],
      );
    if (operands.length > 1) lines.push([name, LISTED.vipAddress, LISTED.instanceId]);
  }
  return lines;
}

let nodes: Map<Build, Node>;
/** A registry that never answers, and one that nothing listens at. */
let silent: Awaited<ReturnType<typeof aServer>>;
let away: string;

beforeAll(async () => {
  const started = [...RELEASES, TODAY].map(async (build) => [build, await startNode(build)] as const);
  nodes = new Map(await Promise.all(started));
  silent = await aServer(() => {});
  away = `http://127.0.0.1:${await freePort()}/eureka`;
}, 2 * MINUTES);

/** The server's node, with only `LISTED` in it, which is overridden as `DOWN`. */
async function resetNodeOf(server: Build) {
  const node = nodes.get(server)!;
  if (has(server, 'drains')) await endEveryDrain(node.wire);
  await node.wire.send('DELETE', pathOf(LISTED));
  await register(node.wire, LISTED);
  await write(node.wire, 'PUT', LISTED, '/status?value=DOWN');
  return node;
}

async function factsOfLine(build: Build, { url, wire }: Node, line: string[]) {
  const { code, stdout } = await build.runCommand([...line, '--json', '--url', url]);
  const printed = JSON.parse(stdout || 'null', (_, value) => (value?.group ? timeless(value) : value));
  const status = (await recordsOf(wire))[0]?.status ?? 'gone';
  // A node's uptime and version differ, so only what is said of instances is compared by value.
  const output = JSON.stringify(printed).includes(LISTED.vipAddress) ? valuesOf(printed) : fieldsOf(printed);
  return [...valuesOf({ code, status }), ...output].map((fact) => `${line.join(' ')} -> ${fact}`);
}

const factsOfOneLine = remembered(async (build: Build, server: Build, line: string[]) =>
  factsOfLine(build, await resetNodeOf(server), line),
);

const factsOfGroupDrains = remembered(async (build: Build, server: Build) => {
  const node = await resetNodeOf(server);
  await write(node.wire, 'DELETE', LISTED, '/status');
  const group = asFlags({ service: 'orders', zone: 'east', metadata: 'version=2', asg: LISTED.asgName });
  const lines = [
    ['drain', ...group, '--force', '--dry-run'],
    ['drain', ...group, '--yes'],
    ['drain', ...group, '--force', '--reason', 'Power works', '--for', '2h'],
    ['drains'],
    ['undrain', ...group, '--dry-run'],
    ['undrain', ...group, '--yes'],
    ['undrain', '--zone', 'absent'],
  ];
  const facts: string[] = [];
  for (const line of lines) facts.push(...(await factsOfLine(build, node, line)));
  expect(facts).toContainEqual(expect.stringContaining('2h -> .status: "OUT_OF_SERVICE"'));
  return facts;
});

const factsOfWatch = remembered(async (build: Build, server: Build) => {
  const { url, wire } = await resetNodeOf(server);
  const watch = await build.startCommand(['watch', LISTED.vipAddress, '--json', '--url', url]);
  await watch.printed(/"added".*\n/);
  await write(wire, 'DELETE', LISTED, '/status');
  await watch.printed(/"changed".*\n/);
  await write(wire, 'DELETE', LISTED);
  await watch.printed(/"removed".*\n/);
  await watch.stop();
  return watch.stdout
    .trim()
    .split('\n')
    .flatMap((line) => {
      const { time, ...rest } = JSON.parse(line);
      return [...fieldsOf({ time }), ...valuesOf(rest, rest.event)];
    });
});

const exitCodesOf = remembered(async (build: Build) => {
  const { url } = await resetNodeOf(build);
  const takenPort = { 'server.address': '127.0.0.1', 'server.port': silent.port, 'rookery.data-dir': 'none' };
  const lines = [
    ['--version'],
    ['no-such-command'],
    ['services', '--url', url, '--no-such-flag'],
    ['services', '--url', away],
    ['services', '--url', `${away},${url}`],
    ['services', '--url', silent.origin, '--timeout-seconds', '0.2'],
    ['drain', LISTED.vipAddress, LISTED.instanceId, '--url', url],
    ['watch', LISTED.vipAddress, '--url', away],
    ['config', '--server.port=wrong'],
    ['serve', '--server.port=wrong'],
    ['serve', ...asFlags(takenPort)],
  ];
  const codes: Record<string, unknown> = {};
  for (const line of lines) codes[line.join(' ').replace(url, '<url>')] = (await build.runCommand(line)).code;
  const starting = await listeningNode(build, {
    'eureka.client.service-url.defaultZone': away,
    'eureka.server.registry-sync-retries': 600,
  });
  codes['status of a starting node'] = (await build.runCommand(['status', '--url', starting.url])).code;
  codes['serve on SIGTERM'] = (await starting.stop()).code;
  return codes;
});

/** The wording of warnings and problems is free to change. */
const factsOfCheck = remembered(async (build: Build) => {
  const cwd = await temporaryFolder();
  const settings = { 'server.port': 8762, 'eureka.server.disable-delta': true, 'eureka.server.unknown': 1 };
  await writeFile(join(cwd, 'application.yml'), stringify(settings));
  const facts: string[] = [];
  for (const line of [['.'], ['.', '--server.port=wrong']]) {
    const { code, stdout } = await build.runCommand(['check', '--json', ...line], { cwd });
    const { warnings, problems, ...rest } = JSON.parse(stdout.replaceAll(cwd, '.'));
    facts.push(
      ...valuesOf({ code, ...rest }, line.join(' ')),
      ...fieldsOf({ warnings, problems }, line.join(' ')),
    );
  }
  return facts;
});

/** Holds every other pairing of command and server to what the release's own did. */
async function expectSameOnBothServers(
  release: Build,
  ask: (build: Build, server: Build) => Promise<string[]>,
) {
  const on = async (server: Build) => [await ask(release, server), await ask(TODAY, server)];
  const [released, ...others] = (await Promise.all([release, TODAY].map(on))).flat();
  for (const facts of others) expectToKeep(released!, facts);
}

describe.each(RELEASES)('the command line of $name', (release) => {
  it(
    'keeps its commands, flags and variables',
    async () => {
      const namesOf = async (build: Build) => (await commandsOf(build)).map(({ name }) => name);
      const names = await namesOf(release);
      expectToKeep(names, await namesOf(TODAY));
      for (const command of [[], ...names.map((name) => [name])])
        expectToKeep(await flagsOf(release, command), await flagsOf(TODAY, command));
    },
    2 * MINUTES,
  );

  it(
    'gives the same JSON, effect and exit code from each command, on both servers',
    async () => {
      for (const line of await remoteLinesOf(release))
        await expectSameOnBothServers(release, (build, server) => factsOfOneLine(build, server, line));
    },
    3 * MINUTES,
  );

  it('watches in the same JSON, on both servers', () => expectSameOnBothServers(release, factsOfWatch));

  it(
    'ends with the same exit codes',
    async () => {
      const [released, todays] = await Promise.all([release, TODAY].map((build) => exitCodesOf(build)));
      expect(todays).toEqual(released);
    },
    2 * MINUTES,
  );
});

it.each(releasesWith('drains'))(
  'a group is drained and put back as by the command line of $name, on both servers',
  (release) => expectSameOnBothServers(release, factsOfGroupDrains),
  2 * MINUTES,
);

it.each(releasesWith('rookery check'))('`check` reports what that of $name did', async (release) => {
  expectToKeep(await factsOfCheck(release), await factsOfCheck(TODAY));
});
