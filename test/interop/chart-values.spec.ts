// What the chart makes of its values, with no cluster.
import { readFileSync } from 'node:fs';
import { cp, writeFile } from 'node:fs/promises';
import { delimiter, join } from 'node:path';
import { beforeAll, expect, it } from '@jest/globals';
import { parse, parseAllDocuments } from 'yaml';
import { loadSettings } from '../../apps/registry-server/src/cli/load-settings.js';
import { temporaryFolder } from '../support/cleanup.js';
import { ROOT, run } from '../support/processes.js';
import { CHART, flagsFor, VARIANTS } from './support/chart.js';
import { kubernetesPrograms } from './support/kubernetes.js';
import { BUILD_TIMEOUT_MS } from './support/spring.js';

let programs: string;
beforeAll(async () => {
  programs = await kubernetesPrograms();
}, BUILD_TIMEOUT_MS);

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');
const helm = (...args: string[]) => run(join(programs, 'helm'), args, { cwd: ROOT });

/** The last object of each kind. */
async function render(values: object, release = 'rookery', chart = CHART) {
  const text = await helm('template', release, chart, ...(await flagsFor(values)));
  return Object.fromEntries(
    parseAllDocuments(text).map((document) => [document.get('kind'), document.toJS()]),
  );
}

async function settingsOf(values: object) {
  const folder = await temporaryFolder();
  const { annotations } = (await render(values)).StatefulSet.spec.template.metadata;
  await writeFile(join(folder, 'application.yml'), annotations['rookery/settings']);
  const { settings, warnings } = await loadSettings(
    [],
    { POD_NAMESPACE: 'shop', REDIS_URL: 'redis://localhost' },
    folder,
  );
  expect(warnings).toEqual([]);
  return settings;
}

it('the manifest is what the chart gives, and the check fails once the chart changes', async () => {
  const check = (cwd: string) =>
    run(process.execPath, [join(ROOT, 'scripts/manifest.js'), '--check'], {
      cwd,
      env: { PATH: programs + delimiter + process.env.PATH },
    });
  const copy = await temporaryFolder();
  for (const path of ['deploy', '.prettierrc.json'])
    await cp(join(ROOT, path), join(copy, path), { recursive: true });
  await check(copy);

  const values = `${CHART}/values.yaml`;
  await writeFile(join(copy, values), read(values).replace('replicas: 3', 'replicas: 5'));
  await expect(check(copy)).rejects.toThrow('Run: npm run manifest');
});

it("the packaged chart has the package's version, and the alerts of deploy/alerts.yml", async () => {
  const [folder, { version }] = [await temporaryFolder(), JSON.parse(read('package.json'))];
  await helm('package', CHART, '--destination', folder);
  const { PrometheusRule, StatefulSet } = await render(
    VARIANTS.monitored,
    'rookery',
    join(folder, `rookery-${version}.tgz`),
  );
  expect(StatefulSet.spec.template.spec.containers[0].image).toBe(`registry.example.com/rookery:${version}`);
  expect(PrometheusRule.spec).toEqual(parse(read('deploy/alerts.yml')));
  expect(PrometheusRule.metadata.labels).toMatchObject(VARIANTS.monitored.metrics.labels);
});

it('the reference names every value, and its examples are taken', async () => {
  const page = read('docs/deployment.md') + read('docs/reference/deployment.md');
  const table = page.slice(page.indexOf('### Values'), page.indexOf('## The plain manifest'));
  const named = [...table.matchAll(/^\| (`[^|]*)/gm)].flatMap(([, cell]) => cell!.match(/[\w.]+/g)!);
  const isGroup = (name: string) => named.some((each) => each.startsWith(`${name}.`));
  const values = Object.entries<object>(parse(read(`${CHART}/values.yaml`))).flatMap(([name, value]) =>
    isGroup(name) ? Object.keys(value).map((key) => `${name}.${key}`) : [name],
  );
  expect(named.toSorted()).toEqual(values.toSorted());

  const examples = [...page.matchAll(/^```yaml\n(.*?)^```/gms)].map(([, code]) => parse(code!));
  expect(examples.length).toBeGreaterThan(0);
  for (const example of examples) await settingsOf(example);
});

it("gives the server more grants, issuers and settings, which outrank the chart's", async () => {
  const grant = { subject: 'system:serviceaccount:ci:deployer', roles: ['operate'] };
  const company = {
    issuer: 'https://login.example.com',
    audience: 'registry',
    grants: [{ claim: 'groups', value: 'oncall', roles: ['operate'] }],
  };
  const settings = await settingsOf({
    auth: { appNamespaces: ['web', 'jobs'], grants: [grant], issuers: { company } },
    settings: {
      'rookery.limits.instances': 2_000_000,
      rookery: { peers: { dnsUrl: 'http://others:8761/eureka' } },
    },
  });
  expect(settings).toMatchObject({
    'rookery.limits.instances': 2_000_000,
    'rookery.peers.dns-url': 'http://others:8761/eureka',
    'rookery.auth.issuers': {
      company,
      cluster: {
        grants: [
          { subject: 'system:serviceaccount:shop:rookery', roles: ['peer'] },
          { subject: 'system:serviceaccount:shop:rookery-operator', roles: ['operate'] },
          { subject: 'system:serviceaccount:web:{app}', roles: ['register'] },
          { subject: 'system:serviceaccount:jobs:{app}', roles: ['register'] },
          grant,
        ],
      },
    },
  });
});

it('gives the pods what is asked for them, and keeps the label that selects them', async () => {
  const placement = {
    priorityClassName: 'high',
    nodeSelector: { pool: 'core' },
    tolerations: [{ key: 'core', operator: 'Exists' }],
    affinity: { podAntiAffinity: {} },
  };
  const [env, volume, mount] = [
    { name: 'TZ', value: 'UTC' },
    { name: 'ca', secret: { secretName: 'ca' } },
    { name: 'ca', mountPath: '/ca' },
  ];
  const { StatefulSet } = await render(
    {
      ...placement,
      image: { repository: 'example.com:5000/rookery', tag: '2', pullSecrets: ['pull'] },
      storage: { size: '5Gi', className: 'fast' },
      startupSeconds: 301,
      podLabels: { team: 'core', 'app.kubernetes.io/name': 'other' },
      podAnnotations: { note: 'a: b' },
      env: [env],
      volumes: [volume],
      volumeMounts: [mount],
    },
    'blue',
  );
  const { selector, template, volumeClaimTemplates } = StatefulSet.spec;
  expect(selector.matchLabels).toEqual({ 'app.kubernetes.io/name': 'blue-rookery' });
  expect(template).toMatchObject({
    metadata: { labels: { ...selector.matchLabels, team: 'core' }, annotations: { note: 'a: b' } },
    spec: {
      ...placement,
      imagePullSecrets: [{ name: 'pull' }],
      volumes: expect.arrayContaining([volume]),
      containers: [
        {
          image: 'example.com:5000/rookery:2',
          startupProbe: { periodSeconds: 2, failureThreshold: 151 },
          env: expect.arrayContaining([env]),
          volumeMounts: expect.arrayContaining([mount]),
        },
      ],
    },
  });
  expect(volumeClaimTemplates[0].spec).toMatchObject({
    storageClassName: 'fast',
    resources: { requests: { storage: '5Gi' } },
  });
});

it('takes a map that is left empty in a file, which YAML reads as null', async () => {
  const metrics = { ...VARIANTS.monitored.metrics, labels: null };
  expect(await render({ metrics, podLabels: null, podAnnotations: null, settings: null })).toEqual(
    await render({ metrics: { ...metrics, labels: {} } }),
  );
});

const aKey = { secret: 'a', key: 'b' };
it.each([
  [{ image: {} }, 'Set image.repository'],
  [{ image: { repository: 'rookery:2' } }, '/image/repository'],
  [{ replica: 5 }, "'replica' not allowed"],
  [{ tls: { secretName: 'tls' } }, "'secretName' not allowed"],
  [{ resources: { limits: { memory: '512m' } } }, '/resources/limits/memory'],
  [{ redis: { url: 'redis://redis' } }, "'/redis/url': got string, want object"],
  [{ redis: { url: { secret: 'redis' } } }, "'key' required"],
  [{ redis: { url: aKey }, peers: { password: aKey } }, 'not both'],
  [{ auth: { appNamespaces: ['web, jobs'] } }, '/auth/appNamespaces/0'],
  [{ auth: { grants: [{ subject: 'a', roles: ['admin'] }] } }, "must be one of 'read'"],
  [{ auth: { users: { web: { roles: ['read'] } } } }, "missing property 'password'"],
  [{ auth: { users: { peer: { roles: ['peer'], password: aKey } } } }, "the chart's own"],
])('refuses %j', async (values, cause) => {
  await expect(render(values)).rejects.toThrow(cause);
});

it('refuses a name with which no pod could be made', async () => {
  await expect(render({}, 'a'.repeat(45))).rejects.toThrow('at most 52');
});
