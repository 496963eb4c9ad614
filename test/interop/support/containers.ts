// Containers under runc, each on a test host that is joined to the cluster's network. This needs root.
import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { run, startProgram } from '../../support/processes.js';
import type { Image } from './image.js';
import type { Cluster } from './kubernetes.js';
import { requireCommand } from './peers.js';

const SUBNET = '10.9.1';
/** The cluster's own address among the hosts. */
export const GATEWAY = `${SUBNET}.1`;

export type Hosts = Awaited<ReturnType<typeof bridgedHosts>>;

export async function bridgedHosts(cluster: Cluster) {
  const ip = (network: string, ...commands: string[]) =>
    run('nsenter', [`--net=${network}`, 'sh', '-ec', commands.map((command) => `ip ${command}`).join('\n')]);
  await ip(cluster.network, 'link add name hosts up type bridge', `address add ${GATEWAY}/24 dev hosts`);
  let last = 1;
  return {
    async add() {
      const number = ++last;
      const holder = startProgram('unshare', ['--net', 'sh', '-c', 'echo made && exec cat']);
      await holder.printed(/made/);
      const [address, network] = [`${SUBNET}.${number}`, `/proc/${holder.child.pid}/ns/net`];
      await ip(
        cluster.network,
        `link add name host${number} master hosts up type veth peer name eth0 netns ${holder.child.pid}`,
      );
      await ip(
        network,
        'link set lo up',
        'link set eth0 up',
        `address add ${address}/24 dev eth0`,
        `route add default via ${GATEWAY}`,
      );
      return { address, network };
    },
    /** A request from the cluster's own host. */
    async curl(url: string, ...flags: string[]) {
      const curl = ['curl', '--silent', '--show-error', '--noproxy', '*', '--max-time', '5'];
      const args = [`--net=${cluster.network}`, ...curl, '--write-out', '%{http_code}', ...flags, url];
      const output = await run('nsenter', args);
      return { status: Number(output.slice(-3)), text: output.slice(0, -3) };
    },
  };
}

export interface ContainerOptions {
  network: string;
  env: Record<string, string>;
  user: { uid: number; gid: number; additionalGids: number[] };
  isRootReadOnly: boolean;
  memoryBytes?: number;
  mounts: { source: string; destination: string; isReadOnly?: boolean }[];
}

/** Runs the image's own command, with no capabilities and no way to gain any. */
export async function startContainer({ root, config }: Image, options: ContainerOptions) {
  requireCommand('runc', 'runc (Debian: runc)');
  const [bundle, id] = [await temporaryFolder(), `rookery-${randomUUID()}`];
  const env = { ...Object.fromEntries(config.Env.map((pair) => pair.split(/=(.*)/, 2))), ...options.env };
  const specification = {
    ociVersion: '1.0.2',
    root: { path: root, readonly: options.isRootReadOnly },
    process: {
      args: [...config.Entrypoint, ...config.Cmd],
      cwd: config.WorkingDir,
      env: Object.entries(env).map((pair) => pair.join('=')),
      user: options.user,
      capabilities: {},
      noNewPrivileges: true,
    },
    mounts: [
      { destination: '/proc', type: 'proc', source: 'proc' },
      { destination: '/dev', type: 'tmpfs', source: 'tmpfs', options: ['mode=755'] },
      // Node reads its memory limit here.
      { destination: '/sys/fs/cgroup', type: 'cgroup', source: 'cgroup', options: ['ro'] },
      ...options.mounts.map(({ source, destination, isReadOnly }) => ({
        source,
        destination,
        options: ['bind', isReadOnly ? 'ro' : 'rw'],
      })),
    ],
    linux: {
      namespaces: [
        ...['pid', 'mount', 'ipc', 'uts', 'cgroup'].map((type) => ({ type })),
        { type: 'network', path: options.network },
      ],
      resources: { memory: { limit: options.memoryBytes } },
    },
  };
  await writeFile(join(bundle, 'config.json'), JSON.stringify(specification));

  const state = `--root=${join(bundle, 'state')}`;
  // runc passes signals on to the container, and exits with its code.
  const program = startProgram('runc', [state, 'run', `--bundle=${bundle}`, id]);
  onCleanup(() => run('runc', [state, 'delete', '--force', id]));
  return Object.assign(program, {
    exec: (...command: string[]) => run('runc', [state, 'exec', id, ...command]),
  });
}
