import { readFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { parse, parseAllDocuments } from 'yaml';
import { loadSettings } from '../../apps/registry-server/src/cli/load-settings.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT, startProgram } from '../support/processes.js';
import { aRegistry } from '../support/registry.js';

const SECRET = 'a-long-password';
const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

const dockerfile = read('Dockerfile');
const imageEnvironment = Object.fromEntries(
  /^ENV (.*)/m
    .exec(dockerfile)![1]!
    .split(' ')
    .map((pair) => pair.split('=')),
);
const compose = parse(read('deploy/compose.yml').replace(/\$\{\w+:\?\}/g, SECRET), { merge: true });
const manifests = parseAllDocuments(read('deploy/kubernetes.yml')).map((document) => document.toJS());
const statefulSet = manifests.find(({ kind }) => kind === 'StatefulSet').spec;
const [container] = statefulSet.template.spec.containers;

async function load(environment: Record<string, string>, file = '') {
  const folder = await temporaryFolder();
  await writeFile(join(folder, 'application.yml'), file);
  return loadSettings([], { ...imageEnvironment, ...environment }, folder);
}

const loadManifest = () =>
  load(
    { POD_NAMESPACE: 'shop', PEER_PASSWORD: SECRET },
    statefulSet.template.metadata.annotations['rookery/settings'],
  );

describe('the deployment files', () => {
  it('compose.yml names real settings, and requires credentials', async () => {
    const { environment } = compose.services.one;
    const { settings, warnings } = await load(environment);
    expect(warnings).toEqual([]);
    // A variable that names no setting may pass in silence, so each must be seen to have an effect.
    for (const name of Object.keys(environment)) {
      const { [name]: _, ...others } = environment;
      expect([name, await load(others).then((loaded) => loaded.settings, String)]).not.toEqual([
        name,
        settings,
      ]);
    }
    expect(settings['rookery.data-dir']).toBe(/^VOLUME (.*)/m.exec(dockerfile)![1]);
    expect(settings['rookery.auth.anonymous-read']).toBe(false);
    expect(settings['rookery.auth.users']).toMatchObject({
      peer: { password: SECRET, roles: ['peer'] },
      service: { password: SECRET, roles: ['register'] },
      operator: { password: SECRET, roles: ['operate'] },
    });
  });

  it('compose.yml lists every node as a peer of each', async () => {
    for (const { environment } of Object.values<any>(compose.services)) {
      const { settings } = await load(environment);
      expect(settings['eureka.client.service-url.defaultZone']).toEqual(
        Object.keys(compose.services).map(
          (host) => `http://peer:${SECRET}@${host}:${settings['server.port']}/eureka`,
        ),
      );
    }
  });

  it("kubernetes.yml names real settings, requires credentials, and stores in the image's volume", async () => {
    const { settings, warnings } = await loadManifest();
    expect(warnings).toEqual([]);
    expect(container.volumeMounts).toContainEqual({ name: 'data', mountPath: settings['rookery.data-dir'] });
    expect(settings['rookery.auth.anonymous-read']).toBe(false);
    expect(settings['rookery.auth.users']).toMatchObject({
      peer: { password: SECRET, roles: ['peer'] },
      service: { roles: ['register'] },
      operator: { roles: ['operate'] },
    });
  });

  it('kubernetes.yml finds peers through a headless service, ready or not', async () => {
    const { settings } = await loadManifest();
    const { metadata, spec } = manifests.find(({ spec }) => spec?.clusterIP === 'None');
    expect(container.ports).toEqual([{ name: 'http', containerPort: settings['server.port'] }]);
    expect(settings['rookery.peers.dns-url']).toBe(
      `http://peer:${SECRET}@${metadata.name}:${settings['server.port']}/eureka`,
    );
    expect(spec).toMatchObject({
      publishNotReadyAddresses: true,
      selector: statefulSet.template.metadata.labels,
    });
  });

  it("kubernetes.yml replaces the next pod only once the last one's address has outlasted the DNS cache", async () => {
    const { settings } = await loadManifest();
    const [cacheMs, lookUpMs] = [30_000, settings['eureka.server.peer-eureka-nodes-update-interval-ms']];
    expect(statefulSet.minReadySeconds * 1000).toBeGreaterThan(cacheMs + lookUpMs);
  });

  it("kubernetes.yml's probes pass without credentials", async () => {
    const { wire } = await aRegistry({ 'spring.security.user.password': SECRET });
    for (const { httpGet } of [container.startupProbe, container.livenessProbe, container.readinessProbe])
      expect(await wire.json(httpGet.path)).toEqual({ status: 'UP' });
  });

  it('kubernetes.yml pauses before a node stops, and leaves it time to save', () => {
    const [command, seconds] = container.lifecycle.preStop.exec.command;
    const { terminationGracePeriodSeconds = 30 } = statefulSet.template.spec;
    expect(command).toBe('sleep');
    expect(Number(seconds)).toBeGreaterThan(0);
    expect(terminationGracePeriodSeconds - Number(seconds)).toBeGreaterThanOrEqual(20);
  });

  it("the Dockerfile runs the package's command", () => {
    expect(dockerfile).toContain(
      `/app/${JSON.parse(read('package.json')).bin.rookery} /usr/local/bin/rookery`,
    );
  });

  it("the Dockerfile's health check passes only while a registry answers", async () => {
    const registry = await aRegistry({ 'spring.security.user.password': SECRET });
    const [, ...args] = JSON.parse(/^ +CMD (.*)/m.exec(dockerfile)![1]!);
    const env = { SERVER_PORT: new URL(registry.url).port };
    const check = async () => (await startProgram(process.execPath, args, { env }).ended).code;
    expect(await check()).toBe(0);
    await registry.close();
    expect(await check()).toBe(1);
  });
});
