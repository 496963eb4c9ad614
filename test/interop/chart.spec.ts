// The chart and the manifest on a real control plane, and their pods as containers of the image.
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { releasedBuilds } from '../release/support/prepare-builds.js';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { startProgram } from '../support/processes.js';
import { CHART, flagsFor, VARIANTS } from './support/chart.js';
import { bridgedHosts, GATEWAY, type Hosts } from './support/containers.js';
import { builtImage, type Image } from './support/image.js';
import { type Cluster, CLUSTER_MS, startCluster } from './support/kubernetes.js';
import { bytesOf, podRunner, type RunningPod } from './support/pod-runner.js';
import { serverOf } from './support/redis.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const TEST_MS = 2 * CLUSTER_MS;
const PODS = ['rookery-0', 'rookery-1', 'rookery-2'];

let cluster: Cluster;
let hosts: Hosts;
let image: Image;

/** Stands in for a kind of the Prometheus operator's, and checks none of its fields. */
function addKind(kind: string) {
  const [group, plural] = ['monitoring.coreos.com', `${kind.toLowerCase()}s`];
  const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
  const versions = [{ name: 'v1', served: true, storage: true, schema }];
  return cluster.send('POST', '/apis/apiextensions.k8s.io/v1/customresourcedefinitions', {
    metadata: { name: `${plural}.${group}` },
    spec: { group, scope: 'Namespaced', names: { kind, plural }, versions },
  });
}

beforeAll(async () => {
  image = await builtImage();
  cluster = await startCluster();
  hosts = await bridgedHosts(cluster);
  await Promise.all(['PodMonitor', 'PrometheusRule'].map(addKind));
}, BUILD_TIMEOUT_MS);

/** A namespace that enforces `restricted`. Helm and kubectl run as its owner, who has no right outside it. */
async function aNamespace(name: string) {
  const { send, administer } = cluster;
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await send('POST', '/api/v1/namespaces', { metadata: { name, labels } });
  const [core, rbac] = [
    `/api/v1/namespaces/${name}`,
    `/apis/rbac.authorization.k8s.io/v1/namespaces/${name}`,
  ];
  const metadata = { name: 'owner' };
  await send('POST', `${rbac}/roles`, {
    metadata,
    rules: [{ apiGroups: ['*'], resources: ['*'], verbs: ['*'] }],
  });
  await send('POST', `${rbac}/rolebindings`, {
    metadata,
    roleRef: { kind: 'Role', name: 'owner' },
    subjects: [{ kind: 'User', name }],
  });

  const helm = (...args: string[]) =>
    administer('helm', `--namespace=${name}`, `--kube-as-user=${name}`, ...args);
  const kubectl = (...args: string[]) =>
    administer('kubectl', `--namespace=${name}`, `--as=${name}`, ...args);
  const list = async (resource: string): Promise<any[]> => (await send('GET', `${core}/${resource}`)).items;
  const tokenOf = async (account: string) =>
    bearer((await kubectl('create', 'token', account, '--audience=rookery')).trim());
  const runner = await podRunner(cluster, hosts, image, name);
  /** Waits for the controller to replace a pod, and returns the new one. */
  const successorOf = ({ metadata }: any) =>
    eventually(async () => {
      const pod = await send('GET', `${core}/pods/${metadata.name}`);
      expect(pod.metadata.uid).not.toBe(metadata.uid);
      return pod;
    }, CLUSTER_MS);
  async function runSuccessorOf({ pod, container }: RunningPod) {
    await successorOf(pod);
    await container.stop();
    const [successor] = await runner.startAll([pod.metadata.name]);
    return successor!;
  }
  return {
    helm,
    kubectl,
    list,
    tokenOf,
    runner,
    deploy: async (values: object) =>
      helm('upgrade', '--install', 'rookery', CHART, ...(await flagsFor(values))),
    addSecret: (secret: string, stringData: object) =>
      send('POST', `${core}/secrets`, { metadata: { name: secret }, stringData }),
    changeSecret: (secret: string, stringData: object) =>
      send('PATCH', `${core}/secrets/${secret}`, { stringData }),
    addApp: async (account: string) => {
      await send('POST', `${core}/serviceaccounts`, { metadata: { name: account } });
      return tokenOf(account);
    },
    successorOf,
    runSuccessorOf,
    async restart(node: RunningPod) {
      await kubectl('delete', 'pod', node.pod.metadata.name);
      return runSuccessorOf(node);
    },
  };
}

/** A caller is the flags that give curl its credentials. */
type Caller = string[];
const bearer = (token: string): Caller => ['--header', `Authorization: Bearer ${token}`];

function ask(node: RunningPod, caller: Caller, path: string, ...flags: string[]) {
  const { scheme, port } = node.pod.spec.containers[0].readinessProbe.httpGet;
  const url = `${node.originOf(scheme, port)}/eureka/${path}`;
  return hosts.curl(url, '--insecure', '--header', 'Accept: application/json', ...caller, ...flags);
}

async function register(node: RunningPod, caller: Caller, app: string, instanceId = app) {
  const address = { hostName: 'localhost', ipAddr: '127.0.0.1', port: 8080 };
  const instance = { instanceId, app, ...address, dataCenterInfo: { name: 'MyOwn' } };
  return (await ask(node, caller, `apps/${app}`, '--json', JSON.stringify({ instance }))).status;
}

const takeOutOfService = async (node: RunningPod, caller: Caller, app: string, instanceId = app) =>
  (await ask(node, caller, `apps/${app}/${instanceId}/status?value=OUT_OF_SERVICE`, '-X', 'PUT')).status;

const allList = (nodes: RunningPod[], caller: Caller, instanceId: string, status = 'UP') =>
  eventually(async () => {
    for (const node of nodes) {
      const { text } = await ask(node, caller, `instances/${instanceId}`);
      expect(text).toContain(`"status":"${status}"`);
    }
  });

const allReachEachOther = (nodes: RunningPod[], caller: Caller) =>
  eventually(async () => {
    for (const node of nodes) {
      const { members } = JSON.parse((await ask(node, caller, 'ext/v1/status')).text).cluster;
      expect(members).toMatchObject(nodes.map(() => ({ isReachable: true })));
    }
  }, 30_000);

describe('the chart', () => {
  it.each(Object.entries(VARIANTS))(
    'installs, upgrades, rolls back and uninstalls as %s',
    async (variant, values) => {
      const { deploy, helm, list, runner, successorOf } = await aNamespace(`life-of-${variant}`);
      const settingsOf = async (pod: any) => (await runner.filesIn(pod, 'settings'))['application.yml'];

      expect(await deploy(values)).toContain(`://rookery.life-of-${variant}.svc:8761/eureka`);
      const installed = await eventually(async () => {
        const pods = await list('pods');
        expect(pods.map(({ metadata }) => metadata.name)).toEqual(PODS);
        return pods.at(-1);
      }, CLUSTER_MS);
      expect(await list('persistentvolumeclaims')).toHaveLength(variant === 'redis' ? 0 : 3);

      await deploy({ ...values, settings: { 'logging.level.root': 'debug' } });
      const upgraded = await successorOf(installed);
      expect(await settingsOf(upgraded)).toContain('debug');
      // The update waits for that pod. Had it bad settings, they must not reach a container that restarts meanwhile.
      expect(await settingsOf((await list('pods'))[0])).not.toContain('debug');

      await helm('rollback', 'rookery');
      expect(await settingsOf(await successorOf(upgraded))).not.toContain('debug');

      await helm('uninstall', 'rookery');
      expect(await list('services')).toEqual([]);
    },
    TEST_MS,
  );

  it(
    'gets no pod there if its values break the standard',
    async () => {
      const { deploy, list } = await aNamespace('as-root');
      await deploy({ podSecurityContext: { runAsUser: 0 } });
      await eventually(async () => {
        expect(JSON.stringify(await list('events'))).toMatch(
          /violates PodSecurity .{2}restricted.*runAsUser=0/,
        );
      }, CLUSTER_MS);
      expect(await list('pods')).toEqual([]);
    },
    TEST_MS,
  );
});

describe("the chart's pods", () => {
  it(
    'form a cluster with no password, unprivileged and within their memory, and keep their data',
    async () => {
      const shop = await aNamespace('shop');
      await shop.deploy(VARIANTS.peers);
      const nodes = await shop.runner.startAll(PODS);
      const [first, second] = nodes as [RunningPod, RunningPod];
      const [billing, operator] = [await shop.addApp('billing'), await shop.tokenOf('rookery-operator')];
      const stranger = await (await aNamespace('elsewhere')).addApp('billing');

      await allReachEachOther(nodes, operator);
      expect(await register(first, [], 'billing')).toBe(401);
      expect(await register(first, stranger, 'billing')).toBe(403);
      expect(await register(first, billing, 'orders')).toBe(403);
      expect(await register(first, billing, 'billing')).toBe(204);
      await allList(nodes, billing, 'billing');
      expect(await takeOutOfService(second, operator, 'billing')).toBe(200);
      await allList(nodes, billing, 'billing', 'OUT_OF_SERVICE');

      const { exec } = first.container;
      const evaluate = (code: string) => exec('node', '--print', code);
      const processOne = await evaluate('fs.readFileSync("/proc/1/status", "utf8")');
      expect(processOne).toMatch(/^Uid:(\s+1000){4}$/m);
      expect(processOne).toMatch(/^CapBnd:\s+0+$/m);
      await expect(evaluate('fs.writeFileSync("/app/file", "")')).rejects.toThrow('EROFS');
      await exec(...image.config.Healthcheck.Test.slice(1));

      // Node's own choice would be half of the limit. The heap's limit also counts the young generation.
      const limit = bytesOf(first.pod.spec.containers[0].resources.limits.memory);
      const share = Number(await evaluate('v8.getHeapStatistics().heap_size_limit')) / limit;
      expect(share).toBeGreaterThanOrEqual(0.7);
      expect(share).toBeLessThan(0.8);

      // All stop, so that only its disk can give the first its data back.
      for (const { container } of nodes) expect(await container.stop()).toEqual({ code: 0, signal: null });
      await allList([await shop.restart(first)], billing, 'billing', 'OUT_OF_SERVICE');
    },
    TEST_MS,
  );

  it(
    'form one over TLS, are scraped as the PodMonitor says, and take renewed Secrets as they run',
    async () => {
      const secured = await aNamespace('secured');
      const aSecret = async () => {
        const { cert, key } = await aCertificate('rookery', 'rookery-peers');
        return { 'tls.crt': cert, 'tls.key': key, 'ca.crt': cert };
      };
      await secured.addSecret('tls', await aSecret());
      await secured.addSecret('credentials', { metrics: 'the-first-token', legacy: 'the-first-password' });
      const notes = await secured.deploy(VARIANTS.monitored);
      const [, command, output] = /kubectl --namespace secured (get .*) '(.*)' \| base64/.exec(notes)!;
      expect(atob(await secured.kubectl(...command!.split(' '), output!))).toMatch(/^-+BEGIN CERTIFICATE/);
      const nodes = await secured.runner.startAll(PODS);
      const [first] = nodes as [RunningPod];

      const monitor = JSON.parse(await secured.kubectl('get', 'podmonitor/rookery', '--output=json')).spec;
      expect(first.pod.metadata.labels).toMatchObject(monitor.selector.matchLabels);
      const [{ scheme, port, path, authorization, tlsConfig }] = monitor.podMetricsEndpoints;
      const authority = join(await temporaryFolder(), 'ca.crt');
      const allAreScraped = async () => {
        const secrets = await secured.list('secrets');
        const valueOf = ({ name, key }: any) =>
          atob(secrets.find(({ metadata }) => metadata.name === name).data[key]);
        await writeFile(authority, valueOf(tlsConfig.ca.secret));
        for (const { address, originOf } of nodes) {
          const url = originOf(scheme, port).replace(address, tlsConfig.serverName) + path;
          const flags = [
            '--connect-to',
            `::${address}:`,
            '--cacert',
            authority,
            ...bearer(valueOf(authorization.credentials)),
          ];
          expect((await hosts.curl(url, ...flags)).text).toMatch(/^rookery_cluster_healthy 1$/m);
        }
      };
      await eventually(allAreScraped, 30_000);
      const legacy = ['--user', 'legacy:the-first-password'];
      expect(await register(first, legacy, 'legacy')).toBe(204);
      await allList(nodes, legacy, 'legacy');

      await secured.changeSecret('tls', await aSecret());
      await secured.changeSecret('credentials', {
        metrics: 'the-second-token',
        legacy: 'the-second-password',
      });
      await Promise.all(nodes.map((node) => node.syncVolumes()));
      await eventually(allAreScraped, 30_000);
      const renewed = ['--user', 'legacy:the-second-password'];
      expect(await register(first, legacy, 'legacy', 'later')).toBe(401);
      expect(await register(first, renewed, 'legacy', 'later')).toBe(204);
      await allList(nodes, renewed, 'later');

      // Open connections keep their certificate, so only a new pod shows that peers use the renewed one.
      const successor = await secured.restart(first);
      await allReachEachOther([successor, ...nodes.slice(1)], renewed);
    },
    TEST_MS,
  );

  it(
    'form one through Redis',
    async () => {
      const flags = ['--bind', GATEWAY, '--requirepass', 'a-password', '--save', ''];
      const redis = startProgram('nsenter', [`--net=${cluster.network}`, await serverOf('Redis'), ...flags]);
      await redis.printed(/Ready to accept connections/);
      const shared = await aNamespace('shared');
      await shared.addSecret('credentials', { redis: `redis://:a-password@${GATEWAY}:6379` });
      await shared.deploy(VARIANTS.redis);
      const nodes = await shared.runner.startAll(PODS);

      const billing = await shared.addApp('billing');
      expect(await register(nodes[0]!, billing, 'billing')).toBe(204);
      await allList(nodes, billing, 'billing');
    },
    TEST_MS,
  );
});

it(
  "the manifest replaces the last release's, whose nodes, passwords and data carry on",
  async () => {
    const { source } = releasedBuilds().at(-1)!;
    const { addApp, addSecret, kubectl, list, runner, runSuccessorOf } = await aNamespace('upgraded');
    await addSecret('rookery', { PEER_PASSWORD: 'one', SERVICE_PASSWORD: 'two', OPERATOR_PASSWORD: 'three' });
    const [service, operator] = [
      ['--user', 'service:two'],
      ['--user', 'operator:three'],
    ];
    const claims = async () => (await list('persistentvolumeclaims')).map(({ metadata }) => metadata.uid);

    await kubectl('apply', '--filename', join(source, 'deploy/kubernetes.yml'));
    const nodes = await runner.startAll(PODS, [{ source, destination: '/app', isReadOnly: true }]);
    const claimsBefore = await claims();
    expect(await register(nodes[0]!, service, 'orders')).toBe(204);
    expect(await takeOutOfService(nodes[0]!, operator, 'orders')).toBe(200);
    await allList(nodes, service, 'orders', 'OUT_OF_SERVICE');

    await kubectl('apply', '--filename', 'deploy/kubernetes.yml');
    // The controller replaces the last pod first, and each other once the one before is ready.
    for (const at of [2, 1, 0]) {
      nodes[at] = await runSuccessorOf(nodes[at]!);
      await nodes[at].container.printed(/Restored [1-9]\d* instances from a snapshot/);
      for (const from of [0, 2]) {
        expect(await register(nodes[from]!, service, 'orders', `${at}-from-${from}`)).toBe(204);
        await allList(nodes, service, `${at}-from-${from}`);
      }
    }

    await kubectl('rollout', 'status', 'statefulset/rookery', '--timeout=60s');
    expect(await claims()).toEqual(claimsBefore);
    await allList(nodes, operator, 'orders', 'OUT_OF_SERVICE');
    expect(await register(nodes[0]!, await addApp('billing'), 'billing')).toBe(204);
  },
  BUILD_TIMEOUT_MS,
);
