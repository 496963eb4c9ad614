import { setTimeout as pace } from 'node:timers/promises';
import { forWholeFile, onCleanup } from '../../support/cleanup.js';
import type { Program } from '../../support/processes.js';
import { type Cluster, CLUSTER_MS, POD_NETWORK } from './kubernetes.js';

const MAX_PODS = 50;

interface Pod {
  metadata: { name: string; namespace: string; deletionTimestamp?: string };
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
    const status = {
      phase: 'Running',
      podIP: ip,
      podIPs: [{ ip }],
      conditions: [{ type: 'Ready', status: 'True' }],
    };
    await send('PATCH', `${pathOf(pod)}/status`, { status });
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
