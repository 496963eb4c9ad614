import { expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ROOKERY_BIN, run, startProgram } from '../support/processes.js';
import { requireCommand } from './support/peers.js';

/** A node with DNS on `wildcard`, in a network namespace of its own whose loopback also has `addresses`. */
async function anIsolatedNode(wildcard: string, addresses: string[]) {
  requireCommand('dig', 'dig (Debian: bind9-dnsutils)');
  requireCommand('ip', 'ip (Debian: iproute2)');
  const holder = startProgram('unshare', ['--map-root-user', '--net', 'sh', '-c', 'echo made; exec cat']);
  await holder.printed(/made/);
  const inside = [`--target=${holder.child.pid}`, '--user', '--net', '--preserve-credentials'];
  const ip = (words: string) => run('nsenter', [...inside, 'ip', ...words.split(' ')]);
  await ip('link set lo up');
  for (const address of addresses) await ip(`address add ${address} dev lo`);
  const flags = ['serve', '--rookery.dns.port=8600', `--rookery.dns.address=${wildcard}`];
  const node = startProgram('nsenter', [...inside, process.execPath, ROOKERY_BIN, ...flags], {
    cwd: await temporaryFolder(),
  });
  await node.printed(/Listening at/, 40_000);

  /** Asks from another address, which a wildcard socket would take as its own for the reply. */
  const expectAnswerAt = async (server: string) => {
    const [source, type] = server.includes(':') ? ['::1', 'AAAA'] : ['127.0.0.1', 'A'];
    for (const transport of ['+notcp', '+tcp']) {
      const from = server.includes('%') ? [] : ['-b', source];
      const query = [
        ...from,
        `@${server}`,
        '-p',
        '8600',
        transport,
        '+short',
        '+tries=1',
        'ns.rookery',
        type,
      ];
      expect((await run('nsenter', [...inside, 'dig', ...query])).trim()).toBe(server.replace(/%.*/, ''));
    }
  };
  const udpSockets = () => run('nsenter', [...inside, 'ss', '--udp', '--listening', '--numeric']);
  return { node, ip, expectAnswerAt, udpSockets };
}

it.each([
  ['0.0.0.0', ['10.9.0.1', '10.9.0.2'], ['10.9.1.1']],
  ['0::0', ['10.9.0.1', 'fd09::1', 'fd09::2'], ['10.9.1.1', 'fd09::3', 'fe80::9%later']],
])(
  'DNS on %s answers at each address from that address, as they come and go',
  async (wildcard, first, later) => {
    const { node, ip, expectAnswerAt, udpSockets } = await anIsolatedNode(wildcard, first);
    for (const address of [...first, '127.0.0.53', '127.0.1.1']) await expectAnswerAt(address);

    await ip('link add later up type veth peer name other');
    await ip('link set other up');
    for (const address of later) await ip(`address add ${address.replace(/%.*/, '/64')} dev later`);
    for (const address of later) await eventually(() => expectAnswerAt(address));

    expect(await udpSockets()).toContain('10.9.1.1:8600');
    await ip('link delete later');
    await eventually(async () => expect(await udpSockets()).not.toContain('10.9.1.1:8600'));
    expect(node.output).not.toContain('does not answer');
    await expectAnswerAt('10.9.0.1');
  },
);
