// Does for a pod of the real API server what a kubelet and the cluster's DNS would. All that it gives the container
// comes from the pod's specification, and from the objects that this names.
import { randomUUID } from 'node:crypto';
import { chmod, chown, mkdir, rename, symlink, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';
import { eventually } from '../../support/eventually.js';
import { type ContainerOptions, type Hosts, startContainer } from './containers.js';
import type { Image } from './image.js';
import { API_ADDRESS, type Cluster, CLUSTER_MS } from './kubernetes.js';

type Files = Record<string, string>;
type PodRunner = Awaited<ReturnType<typeof podRunner>>;
export type RunningPod = Awaited<ReturnType<PodRunner['startAll']>>[number];

export function bytesOf(quantity: string) {
  const [, count, unit] = /^(\d+)([MG])i$/.exec(quantity)!;
  return Number(count) * 2 ** (unit === 'G' ? 30 : 20);
}

/** As a kubelet does, this replaces all of a volume's files at once, by turning one link. */
async function project(folder: string, files: Files) {
  const version = `..${randomUUID()}`;
  await mkdir(join(folder, version), { recursive: true });
  for (const [name, text] of Object.entries(files)) await writeFile(join(folder, version, name), text);
  await symlink(version, join(folder, '..next'));
  await rename(join(folder, '..next'), join(folder, '..data'));
  for (const name of Object.keys(files)) {
    await symlink(join('..data', name), join(folder, '..next'));
    await rename(join(folder, '..next'), join(folder, name));
  }
}

/** Reads what a pod's variables and volumes refer to. */
function referencesOf({ send }: Cluster, { metadata, spec }: any) {
  const inNamespace = `/api/v1/namespaces/${metadata.namespace}`;
  const field = ({ fieldPath }: any) => {
    const [, name, key] = /^metadata\.(\w+)(?:\['(.+)'\])?$/.exec(fieldPath)!;
    return key ? metadata[name!][key] : metadata[name!];
  };
  const chosen = (files: Files, items?: any[]): Files =>
    items ? Object.fromEntries(items.map(({ key, path }) => [path, files[key]])) : files;

  const sources: Record<string, (source: any) => Promise<Files>> = {
    configMap: async ({ name, items }) =>
      chosen((await send('GET', `${inNamespace}/configmaps/${name}`)).data, items),
    async secret({ secretName, name = secretName, items }) {
      const { data } = await send('GET', `${inNamespace}/secrets/${name}`);
      return chosen(Object.fromEntries(Object.keys(data).map((key) => [key, atob(data[key])])), items);
    },
    async serviceAccountToken({ audience, expirationSeconds, path }) {
      const boundObjectRef = { apiVersion: 'v1', kind: 'Pod', name: metadata.name };
      const { status } = await send(
        'POST',
        `${inNamespace}/serviceaccounts/${spec.serviceAccountName}/token`,
        {
          spec: { audiences: audience ? [audience] : [], expirationSeconds, boundObjectRef },
        },
      );
      return { [path]: status.token };
    },
    downwardAPI: async ({ items }) =>
      Object.fromEntries(items.map((item: any) => [item.path, field(item.fieldRef)])),
    projected: async (volume) => Object.assign({}, ...(await Promise.all(volume.sources.map(filesOf)))),
  };
  function filesOf({ name: _, ...volume }: any) {
    const [kind, source] = Object.entries(volume)[0]!;
    return sources[kind]!(source);
  }

  async function environment() {
    const env: Record<string, string> = {
      KUBERNETES_SERVICE_HOST: API_ADDRESS,
      KUBERNETES_SERVICE_PORT: '6443',
    };
    for (const { name, value = '', valueFrom: { fieldRef, secretKeyRef } = {} as any } of spec.containers[0]
      .env) {
      if (fieldRef) env[name] = field(fieldRef);
      else if (secretKeyRef) env[name] = (await sources.secret!(secretKeyRef))[secretKeyRef.key]!;
      else env[name] = value.replace(/\$\((\w+)\)/g, (text: string, key: string) => env[key] ?? text);
    }
    return env;
  }
  return { filesOf, environment };
}

export async function podRunner(cluster: Cluster, hosts: Hosts, image: Image, namespace: string) {
  const { send } = cluster;
  const folder = await temporaryFolder();
  const hostsFile = join(folder, 'hosts');

  /** Names the ready addresses of each headless Service, once `address` is one of them. */
  async function publishNames(address: string) {
    const slices = `/apis/discovery.k8s.io/v1/namespaces/${namespace}/endpointslices`;
    const { items } = await send('GET', `${slices}?labelSelector=service.kubernetes.io/headless`);
    const lines: string[] = items.flatMap(({ metadata, endpoints }: any) =>
      (endpoints ?? [])
        .filter(({ conditions }: any) => conditions.ready)
        .map(({ addresses }: any) => `${addresses[0]} ${metadata.labels['kubernetes.io/service-name']}\n`),
    );
    if (!lines.some((line) => line.startsWith(`${address} `))) throw new Error(`No name leads to ${address}`);
    await writeFile(hostsFile, lines.join(''));
  }

  /** Waits for the pod to exist, and gives it a host and an address. */
  async function place(name: string) {
    const path = `/api/v1/namespaces/${namespace}/pods/${name}`;
    const pod = await eventually(() => send('GET', path), CLUSTER_MS);
    const host = await hosts.add();
    const report = (status: object) => send('PATCH', `${path}/status`, { status });
    await report({ phase: 'Running', podIP: host.address, podIPs: [{ ip: host.address }] });
    await eventually(() => publishNames(host.address), CLUSTER_MS);
    return { pod, host, report };
  }

  /** Runs a placed pod until its probes pass, and reports it ready. */
  async function start(
    { pod, host, report }: Awaited<ReturnType<typeof place>>,
    moreMounts: ContainerOptions['mounts'] = [],
  ) {
    const { volumes, containers, securityContext } = pod.spec;
    const [container] = containers;
    const { filesOf, environment } = referencesOf(cluster, pod);
    const folderOf = ({ name, persistentVolumeClaim }: any) =>
      join(folder, persistentVolumeClaim?.claimName ?? `${pod.metadata.uid}-${name}`);
    async function syncVolumes() {
      for (const volume of volumes) {
        if (volume.persistentVolumeClaim ?? volume.emptyDir) {
          await mkdir(folderOf(volume), { recursive: true });
          await chown(folderOf(volume), 0, securityContext.fsGroup);
          await chmod(folderOf(volume), 0o2770);
        } else await project(folderOf(volume), await filesOf(volume));
      }
    }
    await syncVolumes();

    const limit = container.resources.limits?.memory;
    const running = await startContainer(image, {
      network: host.network,
      env: await environment(),
      user: {
        uid: securityContext.runAsUser,
        gid: securityContext.runAsGroup,
        additionalGids: [securityContext.fsGroup],
      },
      isRootReadOnly: container.securityContext.readOnlyRootFilesystem,
      memoryBytes: limit && bytesOf(limit),
      mounts: [
        { source: hostsFile, destination: '/etc/hosts', isReadOnly: true },
        ...container.volumeMounts.map(({ name, mountPath, readOnly }: any) => ({
          source: folderOf(volumes.find((volume: any) => volume.name === name)),
          destination: mountPath,
          isReadOnly: readOnly,
        })),
        ...moreMounts,
      ],
    });
    await running.printed(/Listening at/, CLUSTER_MS);

    const originOf = (scheme: string, port: string) =>
      `${scheme}://${host.address}:${container.ports.find(({ name }: any) => name === port).containerPort}`;
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe]) {
      await eventually(async () => {
        // A kubelet does not verify the certificate.
        const { status } = await hosts.curl(
          originOf(httpGet.scheme, httpGet.port) + httpGet.path,
          '--insecure',
        );
        if (status !== 200) throw new Error(`${httpGet.path} gave ${status}:\n${running.output}`);
      });
    }
    // Names are published here at once, so the date spares an update its `minReadySeconds`.
    await report({
      conditions: [{ type: 'Ready', status: 'True', lastTransitionTime: '2000-01-01T00:00:00Z' }],
    });
    return { pod, container: running, address: host.address, originOf, syncVolumes };
  }

  return {
    /** What a pod would find in one of its volumes if it started now. */
    filesIn: (pod: any, volume: string) =>
      referencesOf(cluster, pod).filesOf(pod.spec.volumes.find(({ name }: any) => name === volume)),
    async startAll(names: string[], moreMounts?: ContainerOptions['mounts']) {
      const placed = [];
      for (const name of names) placed.push(await place(name));
      return Promise.all(placed.map((each) => start(each, moreMounts)));
    },
  };
}
