// The providers' contract on a real control plane. Each app is a process on its test hosts, and the controller lists it.
import { createInterface } from 'node:readline';
import { setTimeout as pace } from 'node:timers/promises';
import { lanesNameOf } from '@rookery/protocol';
import { BILLING_APP, billingEnv } from '../../support/billing.js';
import { onCleanup } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import type { Program } from '../../support/processes.js';
import { prepareForPods, runningAt } from './kubelet.js';
import { CLUSTER_MS, POD_NETWORK, startCluster } from './kubernetes.js';
import type { Caller, Description, Platform } from './provider-contract.js';

const NAMESPACE = '/api/v1/namespaces/default';
const SERVICE_PORTS = ['http', 'tcp', 'grpc'].map((name, at) => ({ name, port: 80 + at, targetPort: name }));
/** A kubelet looks at its containers this often, so callers meet a crashed pod before they are told. */
const RELIST_MS = 1000;

/** Gives a function that has test/microservices/remote-pod.mjs run a command. */
function remoteControl({ child }: Program) {
  const waiting: ((answer: { result?: unknown; error?: string }) => void)[] = [];
  createInterface({ input: child.stdout }).on('line', (line) => {
    const answer = line.startsWith('answer ') && JSON.parse(line.slice('answer '.length));
    if (answer) waiting[answer.id]!(answer);
  });
  return (...command: unknown[]) =>
    new Promise<any>((resolve, reject) => {
      child.stdin.write(`${JSON.stringify([waiting.length, ...command])}\n`);
      waiting.push(({ result, error }) => (error === undefined ? resolve(result) : reject(new Error(error))));
    });
}

export async function kubernetesPlatform(): Promise<Platform> {
  const cluster = await startCluster();
  await prepareForPods(cluster);
  let pods = 0;
  /** The contract tells instances apart by their ports. */
  const nextAddress = () => ({ host: `${POD_NETWORK}.${10 + ++pods}`, port: 3000 + pods });

  /** A kubelet repeats a request until the API server is back. `alreadyDone` is the status that says so. */
  const insist = (method: string, path: string, document: object, alreadyDone?: 404 | 409) =>
    eventually(
      () =>
        cluster.send(method, NAMESPACE + path, document).catch((error: Error) => {
          if (!error.message.includes(`: ${alreadyDone} `)) throw error;
        }),
      CLUSTER_MS,
    );

  async function start(script: string, env: Record<string, string>) {
    const program = cluster.startPod([script], env);
    await program.printed(/started/, CLUSTER_MS);
    return program;
  }

  /** Makes `program` a ready pod of the service, as soon as the API server answers. */
  function asPod(
    program: Program,
    service: string,
    host: string,
    ports: object,
    described: Description = {},
  ) {
    const { instanceId = `pod-${host}`, lane, metadata } = described;
    // No two pods can have one name.
    const [app, name] = lane ? [lanesNameOf(service), `${instanceId}-${lane}`] : [service, instanceId];
    const path = `/pods/${name}`;
    const report = (isReady: boolean) => insist('PATCH', `${path}/status`, runningAt(host, isReady));
    const remove = (gracePeriodSeconds: number) => insist('DELETE', path, { gracePeriodSeconds }, 404);
    const listed = (async () => {
      const named = Object.entries(ports).map(([name, containerPort]) => ({ name, containerPort }));
      const pod = {
        metadata: { name, labels: { ...metadata, app, 'rookery-lane': lane } },
        spec: { nodeName: 'node', containers: [{ name: 'app', image: service, ports: named }] },
      };
      const spec = { selector: { app }, ports: SERVICE_PORTS };
      await insist('POST', '/services', { metadata: { name: app }, spec }, 409);
      await insist('POST', '/pods', pod, 409);
      await report(true);
    })();
    onCleanup(() => listed.then(() => remove(0)));
    return {
      setReady: report,
      updateMetadata: (labels: object) => insist('PATCH', path, { metadata: { labels } }),
      async stop(signal: NodeJS.Signals = 'SIGTERM') {
        await listed;
        if (signal === 'SIGTERM') await remove(30);
        const ended = await program.stop(signal);
        await (signal === 'SIGTERM' ? remove(0) : pace(RELIST_MS).then(() => report(false)));
        return ended;
      },
    };
  }

  async function startRemote(options: object = {}, env: Record<string, string> = {}) {
    const program = await start('test/microservices/remote-pod.mjs', {
      OPTIONS: JSON.stringify(options),
      ...env,
    });
    const ask = remoteControl(program);
    const caller: Caller = {
      discovery: {
        getInstances: (service) => ask('getInstances', service),
        getServices: () => ask('getServices'),
      },
      fetch: (url, init = {}) =>
        ask('fetch', url, init).then(({ status, body }) => new Response(body, { status })),
      warnings: () => program.output.match(/(WARN|ERROR).*/g) ?? [],
      close: () => program.stop(),
    };
    return { program, ask, caller };
  }

  return {
    appsRegister: false,
    stock: {
      instanceId: 'stock-1.a',
      zone: 'east',
      metadata: { app: 'stock', 'example.com/build_tag': 'A.b-1' },
    },
    startCaller: async (options) => (await startRemote(options)).caller,
    async startApp(name, { instance, ...options } = {}) {
      const { host, port } = nextAddress();
      const { program, caller } = await startRemote(options, { POD_IP: host, PORT: `${port}` });
      const pod = asPod(program, name.toLowerCase(), host, { http: port }, instance);
      return { ...caller, ...pod, host, port, close: () => pod.stop() };
    },
    async startWorker() {
      const { host } = nextAddress();
      const program = await start('test/microservices/pod.mjs', { POD_IP: host, POD_NAME: 'worker' });
      const pod = asPod(program, 'worker', host, { http: 3000, tcp: 4000, grpc: 5000 });
      return { close: () => pod.stop() };
    },
    async startWorkerCaller(TRANSPORT) {
      const { ask } = await startRemote({}, { TRANSPORT });
      return () => ask('run');
    },
    async startBilling() {
      const { host, port } = nextAddress();
      const env = billingEnv({ provider: [['kubernetes', {}]] }, { HOOKS: 'on', HOST: host, PORT: port });
      const program = await start(BILLING_APP, env);
      return { child: program.child, port, ...asPod(program, 'billing', host, { http: port }) };
    },
    signal: (signal) => cluster.signalApiServer(signal),
    restart: (meanwhile) => cluster.restartAndCompact(meanwhile),
  };
}
