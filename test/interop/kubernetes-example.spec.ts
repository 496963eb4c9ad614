// The example of one's own app, on a real API server. The test does for one of its pods what a kubelet would.
import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { parseAllDocuments } from 'yaml';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { ROOKERY_BIN, ROOT, run } from '../support/processes.js';
import { type Cluster, CLUSTER_MS, POD_NETWORK, startCluster } from './support/kubernetes.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

const [REGISTRY_IP, POD_IP] = [`${POD_NETWORK}.2`, `${POD_NETWORK}.10`];
const SHOP = '/api/v1/namespaces/shop';
const COMPILED = join(ROOT, '.peers/examples');
const SETTINGS = `
server.address: ${REGISTRY_IP}
rookery.data-dir: none
rookery.auth.issuers.cluster:
  in-cluster: true
  audience: rookery
  grants: [{ subject: 'system:serviceaccount:shop:{app}', roles: [register] }]
`;

const read = (path: string) => readFile(join(ROOT, path), 'utf8');

/** Runs Node to its end on the test hosts. */
async function nodeIn({ startPod }: Cluster, args: string[], env = {}) {
  const program = startPod(args, env);
  const { code } = await program.ended;
  if (code !== 0) throw new Error(program.output);
  return program.stdout;
}

/** Gives a pod of the example's Deployment, which exists only if the `restricted` standard has let it in. */
async function anAdmittedPod({ send }: Cluster) {
  const labels = { 'pod-security.kubernetes.io/enforce': 'restricted' };
  await send('POST', '/api/v1/namespaces', { metadata: { name: 'shop', labels } });
  const [account, deployment] = parseAllDocuments(await read('examples/kubernetes/billing.yml'));
  await send('POST', `${SHOP}/serviceaccounts?fieldValidation=Strict`, account!.toJS());
  await send('POST', '/apis/apps/v1/namespaces/shop/deployments?fieldValidation=Strict', deployment!.toJS());
  const { metadata } = await eventually(async () => {
    const { items } = await send('GET', `${SHOP}/pods`);
    expect(items).toHaveLength(2);
    return items[0];
  }, CLUSTER_MS);
  return send('PATCH', `${SHOP}/pods/${metadata.name}/status`, { status: { podIP: POD_IP } });
}

/** Writes the pod's projected token, and gives the registry its Service's name. Both exist on the test hosts only. */
async function mountFor(cluster: Cluster, { metadata, spec }: any) {
  const [{ name, mountPath }] = spec.containers[0].volumeMounts;
  const { projected } = spec.volumes.find((volume: any) => volume.name === name);
  const { audience, path, expirationSeconds } = projected.sources[0].serviceAccountToken;
  const boundObjectRef = { apiVersion: 'v1', kind: 'Pod', name: metadata.name };
  const { status } = await cluster.send('POST', `${SHOP}/serviceaccounts/${spec.serviceAccountName}/token`, {
    spec: { audiences: [audience], expirationSeconds, boundObjectRef },
  });
  const script = `
    const [folder, file] = process.argv.slice(1);
    fs.mkdirSync(folder, { recursive: true });
    fs.writeFileSync(path.join(folder, file), process.env.TOKEN);
    fs.writeFileSync('/var/run/hosts', '${REGISTRY_IP} rookery');
    child_process.execFileSync('mount', ['--bind', '/var/run/hosts', '/etc/hosts']);`;
  await nodeIn(cluster, ['-e', script, mountPath, path], { TOKEN: status.token });
  return join(mountPath, path);
}

function environmentOf(pod: any): Record<string, string> {
  const fieldAt = (path: string) => path.split('.').reduce((parent, key) => parent[key], pod);
  return Object.fromEntries(
    pod.spec.containers[0].env.map(({ name, value, valueFrom }: any) => [
      name,
      value ?? fieldAt(valueFrom.fieldRef.fieldPath),
    ]),
  );
}

it('the guide shows the files of the example as they are', async () => {
  const guide = await read('docs/kubernetes-apps.md');
  expect(guide).toContain(`\`\`\`yaml\n${await read('examples/kubernetes/billing.yml')}\`\`\``);
  expect(guide).toContain(`\`\`\`ts\n${await read('examples/kubernetes/billing.module.ts')}\`\`\``);
});

it(
  'a restricted pod registers at its own address with its own token, passes its probes, and leaves in its grace period',
  async () => {
    const compile = ['--project', 'examples', '--noCheck', '--outDir', COMPILED];
    const [cluster] = await Promise.all([
      startCluster(),
      run(join(ROOT, 'node_modules/.bin/tsc'), compile, { cwd: ROOT }),
    ]);
    const pod = await anAdmittedPod(cluster);
    const { name } = pod.metadata;
    const tokenFile = await mountFor(cluster, pod);
    const folder = await temporaryFolder();
    await writeFile(join(folder, 'application.yml'), SETTINGS);
    await cluster.replaceToken();
    await cluster.startPod([ROOKERY_BIN, 'serve', folder]).printed(/Fetched the keys/, CLUSTER_MS);
    const flags = ['--url', `http://${REGISTRY_IP}:8761/eureka`, '--token-file', tokenFile];
    const watch = cluster.startPod([ROOKERY_BIN, 'watch', 'billing', ...flags]);
    await watch.printed(/Watching/, CLUSTER_MS);

    const app = cluster.startPod([join(COMPILED, 'kubernetes/main.js')], environmentOf(pod));
    await watch.printed(/added/, CLUSTER_MS);
    const { readinessProbe, livenessProbe } = pod.spec.containers[0];
    for (const { httpGet } of [readinessProbe, livenessProbe]) {
      const probe = `fetch('http://${POD_IP}:${httpGet.port}${httpGet.path}').then(({ status }) => console.log(status))`;
      expect(await nodeIn(cluster, ['-e', probe])).toBe('200\n');
    }

    const kill = setTimeout(() => app.child.kill('SIGKILL'), pod.spec.terminationGracePeriodSeconds * 1000);
    expect(await app.stop().finally(() => clearTimeout(kill))).toMatchObject({ signal: 'SIGTERM' });
    await watch.printed(/removed.*\n/);
    const story = watch.stdout.match(/.+/g)!.map((line) => line.split(/ +/).slice(1, 5).join(' '));
    expect(story).toEqual(
      [`added ${name} UP`, `changed ${name} DOWN`, `removed ${name} DOWN`].map(
        (change) => `${change} http://${POD_IP}:3000`,
      ),
    );
    expect(app.output).not.toMatch(/WARN|ERROR/);
  },
  BUILD_TIMEOUT_MS,
);
