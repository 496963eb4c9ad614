import { beforeAll, describe, expect, it } from '@jest/globals';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { type Build, RELEASES, TODAY } from './support/builds.js';
import { expectToKeep, fieldsOf, valuesOf } from './support/fields.js';
import {
  aDocument,
  asFlags,
  listeningNode,
  type Node,
  pathOf,
  register,
  startNode,
  write,
} from './support/nodes.js';

const LISTED = aDocument('orders', 'one');
const MINUTES = 60_000;

/** They run until a signal ends them, and have tests of their own. */
const ENDLESS = ['serve', 'watch'];

async function commandsOf(build: Build) {
  const { stdout } = await build.runCommand(['--help']);
  const usages = [
    ...stdout.slice(stdout.indexOf('Commands:')).matchAll(/^ {2}([a-z][\w-]*)((?: [<[]\S+)*)/gm),
  ];
  return usages
    .filter(([, name]) => name !== 'help')
    .map(([, name, usage]) => ({ name: name!, operands: usage!.match(/<\S+>/g) ?? [] }));
}

/** The flags in a command's help, and the variables that stand for them. */
async function flagsOf(build: Build, command: string[]) {
  const { stdout } = await build.runCommand([...command, '--help']);
  const names = stdout.match(/(?<=^ {2}|, )--?[A-Za-z][\w-]*|\b[A-Z]+(_[A-Z]+)+\b/gm) ?? [];
  return [...names];
}

async function reset({ wire }: Node) {
  await wire.send('DELETE', pathOf(LISTED));
  await register(wire, LISTED);
  await write(wire, 'PUT', LISTED, '/status?value=DOWN');
}

describe.each(RELEASES)('the command line of $name', (release) => {
  let nodes: Map<Build, Node>;
  let commands: (Awaited<ReturnType<typeof commandsOf>>[number] & { flags: string[] })[];

  beforeAll(async () => {
    nodes = new Map(
      await Promise.all([release, TODAY].map(async (build) => [build, await startNode(build)] as const)),
    );
    commands = [];
    for (const command of await commandsOf(release))
      commands.push({ ...command, flags: await flagsOf(release, [command.name]) });
  }, 2 * MINUTES);

  /** Holds every other pairing of command and server to what the release's own did. */
  async function expectSameOnBothServers(ask: (build: Build, node: Node) => Promise<string[]>) {
    const on = async (node: Node) => [await ask(release, node), await ask(TODAY, node)];
    const [released, ...others] = (await Promise.all([...nodes.values()].map(on))).flat();
    for (const facts of others) expectToKeep(released!, facts);
  }

  it('keeps its commands, flags and variables', async () => {
    expectToKeep(await flagsOf(release, []), await flagsOf(TODAY, []));
    expectToKeep(
      commands.map(({ name }) => name),
      (await commandsOf(TODAY)).map(({ name }) => name),
    );
    for (const { name, flags } of commands) expectToKeep(flags, await flagsOf(TODAY, [name]));
  });

  it(
    'gives the same JSON, effect and exit code from each command, on both servers',
    async () => {
      const remote = commands.filter(({ name, flags }) => flags.includes('--url') && !ENDLESS.includes(name));
      const lines = remote.flatMap(({ name, operands }) => [
        [
          name,
          ...operands.map((operand) => (operand.endsWith('id>') ? LISTED.instanceId : LISTED.vipAddress)),
        ],
        ...(operands.length > 0 ? [[name, ...operands.map(() => 'absent')]] : []),
      ]);
      await expectSameOnBothServers(async (build, node) => {
        const facts: string[] = [];
        for (const line of lines) {
          await reset(node);
          const { code, stdout } = await build.runCommand([...line, '--json', '--url', node.url]);
          const printed = JSON.parse(stdout || 'null');
          const isListed = (await node.wire.statusOf('GET', pathOf(LISTED))) === 200;
          // A node's uptime and version differ, so only what is said of instances is compared by value.
          const output = JSON.stringify(printed).includes(LISTED.vipAddress)
            ? valuesOf(printed)
            : fieldsOf(printed);
          facts.push(
            ...[...valuesOf({ code, isListed }), ...output].map((fact) => `${line.join(' ')} -> ${fact}`),
          );
        }
        return facts;
      });
    },
    3 * MINUTES,
  );

  it('watches in the same JSON, on both servers', async () => {
    await expectSameOnBothServers(async (build, node) => {
      await reset(node);
      const watch = await build.startCommand(['watch', LISTED.vipAddress, '--json', '--url', node.url]);
      await watch.printed(/"added".*\n/);
      await write(node.wire, 'DELETE', LISTED, '/status');
      await watch.printed(/"changed".*\n/);
      await write(node.wire, 'DELETE', LISTED);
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
  });

  it(
    'ends with the same exit codes',
    async () => {
      const { url } = nodes.get(release)!;
      const [silent, away] = [await aServer(() => {}), `http://127.0.0.1:${await freePort()}/eureka`];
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
        [
          'serve',
          ...asFlags({
            'server.address': '127.0.0.1',
            'server.port': silent.port,
            'rookery.data-dir': 'none',
          }),
        ],
      ];
      await reset(nodes.get(release)!);
      const [released, todays] = await Promise.all(
        [release, TODAY].map(async (build) => {
          const codes: Record<string, unknown> = {};
          for (const line of lines) codes[line.join(' ')] = (await build.runCommand(line)).code;
          const starting = await listeningNode(build, {
            'eureka.client.service-url.defaultZone': away,
            'eureka.server.registry-sync-retries': 600,
          });
          codes['status of a starting node'] = (
            await build.runCommand(['status', '--url', starting.url])
          ).code;
          codes['serve on SIGTERM'] = (await starting.stop()).code;
          return codes;
        }),
      );
      expect(todays).toEqual(released);
    },
    2 * MINUTES,
  );
});
