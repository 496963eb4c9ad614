import { setTimeout as pace } from 'node:timers/promises';
import { forWholeFile, onCleanup } from '../../support/cleanup.js';
import type { Program } from '../../support/processes.js';
import { type Cluster, CLUSTER_MS, POD_NETWORK } from './kubernetes.js';

const MAX_PODS = 50;

interface Pod {
  metadata: { name: string; namespace: string; deletionTimestamp?: string };
}

/** What a kubelet reports of a pod that runs. */
export function runningAt(ip: string, isReady = true) {
  const conditions = [{ type: 'Ready', status: isReady ? 'True' : 'False' }];
  return { status: { phase: 'Running', podIP: ip, podIPs: [{ ip }], conditions } };
}

/** Lets the pods of the namespace "default" read one resource in a namespace. */
export async function allow({ send }: Cluster, namespace: string, group: string, name: string) {
  const rbac = `/apis/rbac.authorization.k8s.io/v1/namespaces/${namespace}`;
  const rules = [{ apiGroups: [group], resources: [name], verbs: ['list', 'watch'] }];
  const subjects = [{ kind: 'ServiceAccount', name: 'default', namespace: 'default' }];
  await send('POST', `${rbac}/roles`, { metadata: { name }, rules });
  await send('POST', `${rbac}/rolebindings`, {
    metadata: { name },
    roleRef: { kind: 'Role', name },
    subjects,
  });
}

/** Gives the pods their token and the Role of the docs, and a node named "node" in the zone "east" to run on. */
export async function prepareForPods(cluster: Cluster) {
  await cluster.replaceToken();
  await cluster.send('POST', '/api/v1/nodes', {
    metadata: { name: 'node', labels: { 'topology.kubernetes.io/zone': 'east' } },
  });
  await allow(cluster, 'default', 'discovery.k8s.io', 'endpointslices');
  await allow(cluster, 'default', '', 'pods');
}

/** Runs a process for each pod and reports it ready. A deleted pod gets SIGTERM, and goes once its process has ended. */
export function startKubelet({ send, startPod }: Cluster) {
  const processes = new Map<string, Program>();
  const stopping = new Set<string>();
  const pathOf = ({ metadata }: Pod) => `/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}`;

  async function launch(pod: Pod) {
    const ip = `${POD_NETWORK}.${10 + processes.size}`;
    const program = forWholeFile(() =>
      startPod(['test/microservices/pod.mjs'], { POD_IP: ip, POD_NAME: pod.metadata.name }),
    );
    processes.set(pod.metadata.name, program);
    await program.printed(/started/, CLUSTER_MS);
    await send('PATCH', `${pathOf(pod)}/status`, runningAt(ip));
  }

  async function end(pod: Pod) {
    stopping.add(pod.metadata.name);
    await processes.get(pod.metadata.name)?.stop();
    await send('DELETE', pathOf(pod), { gracePeriodSeconds: 0 });
  }

  const problems: unknown[] = [];
  let isRunning = true;
  const syncing = (async () => {
    while (isRunning && processes.size < MAX_PODS) {
      const { items }: { items: Pod[] } = await send('GET', '/api/v1/pods').catch(() => ({ items: [] }));
      for (const pod of isRunning ? items : []) {
        const { name, deletionTimestamp } = pod.metadata;
        const step = deletionTimestamp
          ? !stopping.has(name) && end(pod)
          : !processes.has(name) && launch(pod);
        if (step) step.catch((error: unknown) => problems.push(error));
      }
      await pace(100);
    }
  })();
  onCleanup(() => ((isRunning = false), syncing));
  return { processes, problems };
}
