// The provider, with no option, in pods of a real API server and its controllers. The tests follow one Deployment in turn.
import { beforeAll, expect, it } from '@jest/globals';
import type { ServiceInstance } from '../../libs/discovery/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { type Program, ROOKERY_BIN } from '../support/processes.js';
import { allow, prepareForPods, startKubelet } from './support/kubelet.js';
import { type Cluster, CLUSTER_MS, POD_NETWORK, startCluster } from './support/kubernetes.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const TEST_MS = 3 * CLUSTER_MS;
const TRANSPORTS = ['http', 'tcp', 'grpc'];
const PORTS = { metrics: 9000, http: 3000, tcp: 4000, grpc: 5000 };
const CALLS = '20000';

let cluster: Cluster;
let kubelet: ReturnType<typeof startKubelet>;

const deployments = (namespace: string) => `/apis/apps/v1/namespaces/${namespace}/deployments`;

function deploy(namespace: string, name: string, version: string, replicas: number) {
  const containers = [{ name: 'app', image: 'billing' }];
  const template = {
    metadata: { labels: { app: 'billing', name, version } },
    spec: { nodeName: 'node', containers },
  };
  const spec = { replicas, selector: { matchLabels: { name } }, template };
  return cluster.send('POST', deployments(namespace), { metadata: { name }, spec });
}

function expose(namespace: string) {
  const ports = Object.entries(PORTS).map(([name, targetPort], at) => ({ name, port: 80 + at, targetPort }));
  const service = { metadata: { name: 'billing' }, spec: { selector: { app: 'billing' }, ports } };
  return cluster.send('POST', `/api/v1/namespaces/${namespace}/services`, service);
}

/** Waits until the caller's last list has so many instances, each as `like`. */
function expectListed(caller: Program, count: number, like: object = {}) {
  return eventually(() => {
    const listed: ServiceInstance[] = JSON.parse(
      caller.stdout.match(/(?<=^listed ).*(?=\n)/gm)?.at(-1) ?? '[]',
    );
    expect([kubelet.problems, listed]).toMatchObject([[], Array.from({ length: count }, () => like)]);
    return listed.map(({ instanceId }) => instanceId);
  }, CLUSTER_MS);
}

/** Waits until every transport has reached each of the pods anew. */
function expectCallsToReach(caller: Program, pods: string[]) {
  const from = caller.stdout.length;
  const wanted = TRANSPORTS.flatMap((transport) => pods.map((pod) => `${transport} reached ${pod}`));
  return eventually(
    () => expect(wanted.filter((line) => !caller.stdout.includes(line, from))).toEqual([]),
    CLUSTER_MS,
  );
}

const failuresOf = ({ stdout }: Program) => stdout.match(/^failed .*/gm) ?? [];
const aCaller = (env: Record<string, string> = {}) =>
  cluster.startPod(['test/microservices/pod-caller.mjs'], { SERVICE: 'billing', ...env });

beforeAll(async () => {
  cluster = await startCluster();
  await prepareForPods(cluster);
  await expose('default');
  await deploy('default', 'billing', '1', 3);
  kubelet = startKubelet(cluster);
}, BUILD_TIMEOUT_MS);

it(
  'calls of each kind spread over all pods, and a rolling update fails none',
  async () => {
    const caller = aCaller({ CALLS });
    const ports = { gRPC_port: '5000', tcp_port: '4000' };
    const old = await expectListed(caller, 3, {
      port: 3000,
      zone: 'east',
      metadata: { version: '1', ...ports },
    });
    await expectCallsToReach(caller, old);
    const before = failuresOf(caller).length;

    const template = { metadata: { labels: { version: '2' } } };
    await cluster.send('PATCH', `${deployments('default')}/billing`, { spec: { template } });
    await expectCallsToReach(caller, await expectListed(caller, 3, { metadata: { version: '2' } }));
    await Promise.all(old.map((name) => kubelet.processes.get(name)!.ended));
    await expectCallsToReach(caller, await expectListed(caller, 3));

    expect(failuresOf(caller).slice(before)).toEqual([]);
  },
  TEST_MS,
);

it(
  "the API server's restart, a compaction and a revoked token lose nothing",
  async () => {
    const [caller, sleeper] = [aCaller({ CALLS }), aCaller()];
    const pods = await expectListed(caller, 3);
    await expectListed(sleeper, 3);
    await expectCallsToReach(caller, pods);
    // A first lookup may fail on a busy machine, which is no loss.
    const losses = () => [caller, sleeper].map(({ stdout }) => stdout.match(/^failed .*|^listed \[\]/gm));
    const before = losses();
    // The sleeper misses it all, and then resumes from a version that is gone.
    sleeper.child.kill('SIGSTOP');
    await cluster.replaceToken();
    await cluster.restartAndCompact(async () => {
      await caller.printed(/Cannot use/, CLUSTER_MS);
      await expectCallsToReach(caller, pods);
    });
    await cluster.send('PATCH', `${deployments('default')}/billing`, { spec: { replicas: 2 } });
    const left = await expectListed(caller, 2);
    sleeper.child.kill('SIGCONT');

    expect((await expectListed(sleeper, 2)).toSorted()).toEqual(left.toSorted());
    await expectCallsToReach(caller, left);
    expect(losses()).toEqual(before);
  },
  TEST_MS,
);

it(
  "a split goes by the pods' labels",
  async () => {
    const traffic = { split: [{ metadata: { version: '3' }, percent: 0 }] };
    const [steered, plain] = [
      aCaller({ CALLS, OPTIONS: JSON.stringify({ balancing: { traffic } }) }),
      aCaller({ CALLS }),
    ];
    const old = await expectListed(steered, 2);
    await deploy('default', 'canary', '3', 1);

    await expectListed(steered, 3);
    await expectCallsToReach(plain, await expectListed(plain, 3));
    await expectCallsToReach(steered, old);
    expect(steered.stdout).not.toContain('reached canary');
  },
  TEST_MS,
);

it(
  'another namespace is an outage that names the missing Role, and needs no more than that',
  async () => {
    await cluster.send('POST', '/api/v1/namespaces', { metadata: { name: 'shop' } });
    await expose('shop');
    await deploy('shop', 'elsewhere', '1', 1);
    const caller = aCaller({ SERVICE: 'billing.shop', CALLS });
    await caller.printed(
      /WARN.*403 Forbidden.*Role in the namespace "shop".*resources: \["endpointslices"\]/,
      CLUSTER_MS,
    );

    await allow(cluster, 'shop', 'discovery.k8s.io', 'endpointslices');

    await expectCallsToReach(
      caller,
      await expectListed(caller, 1, { instanceId: expect.stringMatching(/^elsewhere-/) }),
    );
    expect(caller.stdout.match(/labels are not their metadata.*resources: \["pods"\]/g)).toHaveLength(1);
  },
  TEST_MS,
);

it(
  'outside a pod, an app follows the pods through kubectl proxy',
  async () => {
    const caller = aCaller({ API_URL: await cluster.startProxy(), KUBERNETES_SERVICE_HOST: '' });
    const [pod] = await expectListed(caller, 3, { metadata: { app: 'billing' } });

    await cluster.send('PATCH', `/api/v1/namespaces/default/pods/${pod}`, {
      metadata: { labels: { note: 'new' } },
    });

    await caller.printed(/^listed .*"note":"new"/m, CLUSTER_MS);
  },
  TEST_MS,
);

it(
  'during a move, calls reach both the pods and an app that only the registry lists',
  async () => {
    const registry = cluster.startPod([
      ROOKERY_BIN,
      'serve',
      `--rookery.data-dir=${await temporaryFolder()}`,
    ]);
    const [, REGISTRY = ''] = await registry.printed(/Listening at (\S+)/, CLUSTER_MS);
    const legacy = cluster.startPod(['test/microservices/pod.mjs'], {
      REGISTRY,
      POD_IP: `${POD_NETWORK}.200`,
      POD_NAME: 'legacy',
    });
    const caller = aCaller({ REGISTRY, CALLS });
    await expectCallsToReach(caller, await expectListed(caller, 4));
    const before = failuresOf(caller).length;

    await legacy.stop();

    await expectCallsToReach(caller, await expectListed(caller, 3));
    expect(failuresOf(caller).slice(before)).toEqual([]);
  },
  TEST_MS,
);
