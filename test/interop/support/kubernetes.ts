// A real control plane, on test hosts of its own. No kubelet can run here, so the test plays that part.
import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { copyFile, mkdir, rename, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Agent, request } from 'undici';
import { forWholeFile, onCleanup, temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { ROOT, run, startProgram } from '../../support/processes.js';
import { builtPeer, installFromCondaForge, requireCommand } from './peers.js';

export const CLUSTER_MS = 150_000;
const API = 'https://127.0.0.1:6443';
const ETCD = 'http://127.0.0.1:2379';
export const ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount';
/** The API server refuses a loopback address in a slice. These exist only in the cluster's own network namespace. */
export const POD_NETWORK = '10.9.0';
/** The first address of the services' range, for which the API server's certificate is also good. */
export const API_ADDRESS = '10.96.0.1';
const CONTROLLERS = [
  'deployment',
  'replicaset',
  'statefulset',
  'disruption',
  'endpointslice',
  'serviceaccount',
  'root-ca-certificate-publisher',
];

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

export async function kubernetesPrograms() {
  return join(await builtPeer('kubernetes', installFromCondaForge), 'programs/bin');
}

/** Namespaces in which the pods' addresses are local, and `account` is where a pod finds its service account. */
async function testHosts(account: string) {
  requireCommand('ip', 'ip (Debian: iproute2)');
  const setUp = [
    `ip link set lo up && ip address add ${POD_NETWORK}.1/24 dev lo`,
    `ip address add ${API_ADDRESS}/32 dev lo`,
    `mount -t tmpfs none /var/run && mkdir -p ${ACCOUNT} && mount --bind "$0" ${ACCOUNT}`,
    'echo made && exec cat',
  ];
  const holder = startProgram('unshare', [
    '--map-root-user',
    '--net',
    '--mount',
    'sh',
    '-c',
    setUp.join(' && '),
    account,
  ]);
  await holder.printed(/made/);
  const inside = [`--target=${holder.child.pid}`, '--user', '--net', '--mount', '--preserve-credentials'];
  const enter = (cwd: string, command: string[]) => [...inside, 'env', `--chdir=${cwd}`, ...command];
  return {
    network: `/proc/${holder.child.pid}/ns/net`,
    startInside: (cwd: string, command: string[], env = {}) =>
      startProgram('nsenter', enter(cwd, command), { env }),
    runInside: (cwd: string, command: string[], env = {}) => run('nsenter', enter(cwd, command), { env }),
  };
}

export async function startCluster() {
  const [bin, folder, admin] = [await kubernetesPrograms(), await temporaryFolder(), randomUUID()];
  const account = join(folder, 'account');
  await mkdir(account);
  const { network, startInside, runInside } = await testHosts(account);
  const start = (name: string, flags: string) =>
    forWholeFile(() =>
      startInside(folder, [join(bin, name), ...flags.trim().split(/\s+/)], {
        ETCDCTL_API: '3',
        KUBECONFIG: 'kubeconfig',
      }),
    );
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  await writeFile(join(folder, 'account.key'), privateKey.export({ type: 'pkcs1', format: 'pem' }));
  await writeFile(join(folder, 'tokens.csv'), `${admin},admin,1,system:masters\n`);
  const kubeconfig = {
    'current-context': 'test',
    clusters: [{ name: 'test', cluster: { server: API, 'certificate-authority': 'certs/apiserver.crt' } }],
    users: [{ name: 'test', user: { token: admin } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
  };
  await writeFile(join(folder, 'kubeconfig'), JSON.stringify(kubeconfig));

  const dispatcher = new Agent({ connect: { socketPath: join(folder, 'api.sock') } });
  onCleanup(() => dispatcher.destroy());
  /** A request of the cluster's administrator. */
  const send = async (method: string, path: string, document?: object) => {
    const headers = {
      'content-type': method === 'PATCH' ? 'application/strategic-merge-patch+json' : 'application/json',
    };
    const reply = await request(`http://localhost${path}`, {
      dispatcher,
      method,
      headers,
      body: JSON.stringify(document),
    });
    const text = await reply.body.text();
    if (reply.statusCode >= 300) throw new Error(`${method} ${path}: ${reply.statusCode} ${text}`);
    return text.startsWith('{') ? JSON.parse(text) : text;
  };
  const startApiServer = async () => {
    const server = start(
      'kube-apiserver',
      `--etcd-servers=${ETCD} --bind-address=0.0.0.0 --advertise-address=127.0.0.1
      --cert-dir=certs --endpoint-reconciler-type=none --token-auth-file=tokens.csv --authorization-mode=RBAC
      --service-cluster-ip-range=10.96.0.0/24 --service-account-issuer=${API}
      --service-account-key-file=account.key --service-account-signing-key-file=account.key`,
    );
    await server.printed(/Serving securely/, CLUSTER_MS);
    return server;
  };
  const ready = () => eventually(() => send('GET', '/readyz'), CLUSTER_MS);

  start(
    'etcd',
    `--data-dir=etcd --unsafe-no-fsync --listen-client-urls=${ETCD} --advertise-client-urls=${ETCD}`,
  );
  let apiServer = await startApiServer();
  await start('kubectl', 'proxy --unix-socket=api.sock').printed(/Starting to serve/, CLUSTER_MS);
  await ready();
  const startControllers = () =>
    start(
      'kube-controller-manager',
      `--kubeconfig=kubeconfig --secure-port=0 --leader-elect=false --flex-volume-plugin-dir=flex
      --root-ca-file=certs/apiserver.crt --controllers=${CONTROLLERS.map((name) => `${name}-controller`).join()}`,
    );
  let controllers = startControllers();
  await eventually(() => send('GET', '/api/v1/namespaces/default/serviceaccounts/default'), CLUSTER_MS);
  await copyFile(join(folder, 'certs/apiserver.crt'), join(account, 'ca.crt'));
  await writeFile(join(account, 'namespace'), 'default');

  let secret: string | undefined;
  return {
    send,
    /** The path of the cluster's network namespace. */
    network,
    /** Runs `kubectl` or `helm` as the cluster's administrator. */
    administer: (program: 'kubectl' | 'helm', ...args: string[]) =>
      runInside(ROOT, [join(bin, program), ...args], {
        KUBECONFIG: join(folder, 'kubeconfig'),
        KUBECACHEDIR: join(folder, 'cache'),
      }),
    /** Runs Node as a pod would. */
    startPod: (args: string[], env: Record<string, string> = {}) =>
      startInside(ROOT, [process.execPath, ...args], {
        KUBERNETES_SERVICE_HOST: '127.0.0.1',
        KUBERNETES_SERVICE_PORT: '6443',
        ...env,
      }),
    /** Gives the pods a new token, as a kubelet does, and revokes the last. */
    async replaceToken() {
      const [last, secrets] = [secret, '/api/v1/namespaces/default/secrets'];
      secret = randomUUID();
      await send('POST', secrets, { metadata: { name: secret } });
      const spec = { boundObjectRef: { apiVersion: 'v1', kind: 'Secret', name: secret } };
      const { status } = await send('POST', '/api/v1/namespaces/default/serviceaccounts/default/token', {
        spec,
      });
      await writeFile(join(account, 'next'), status.token);
      await rename(join(account, 'next'), join(account, 'token'));
      if (last) await send('DELETE', `${secrets}/${last}`);
    },
    /** Runs `kubectl proxy` on the test hosts, and gives its URL. */
    startProxy: async () =>
      `http://${(await start('kubectl', 'proxy').printed(/serve on (\S+)\n/, CLUSTER_MS))[1]}`,
    signalApiServer: (signal: NodeJS.Signals) => void apiServer.child.kill(signal),
    /** Kills the API server, drops etcd's history, and starts the server again after `meanwhile`. */
    async restartAndCompact(meanwhile: () => Promise<unknown>) {
      const { metadata } = await send('POST', '/api/v1/namespaces/default/configmaps', {
        metadata: { generateName: 'latest-' },
      });
      await apiServer.stop('SIGKILL');
      await start('etcdctl', `--endpoints=${ETCD} compact ${metadata.resourceVersion}`).printed(
        /compacted revision/,
      );
      await meanwhile();
      apiServer = await startApiServer();
      await ready();
      // The old controllers would back off for up to a minute.
      await controllers.stop('SIGKILL');
      controllers = startControllers();
    },
  };
}
