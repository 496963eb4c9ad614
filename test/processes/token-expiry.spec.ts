// The client and the command with tokens that last a few seconds, against real nodes.
import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { RegistrySettings } from '../../apps/registry-server/src/index.js';
import { callsTo, report } from '../support/call-reports.js';
import { watchStream } from '../support/event-stream.js';
import { eventually } from '../support/eventually.js';
import { anIssuer } from '../support/issuer.js';
import { metricSum } from '../support/metrics.js';
import { startService } from '../support/nest-apps.js';
import { startRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { aRenewedTokenFile, aTokenFile } from '../support/token-file.js';
import { Wire } from '../support/wire.js';

type Issuer = Awaited<ReturnType<typeof anIssuer>>;

const ADMIN = { authorization: `Basic ${btoa('user:secret')}` };
const REFUSALS = /http_requests_total.*status="401"/;

async function aNode({ settings }: Issuer, more: RegistrySettings = {}) {
  const grants = [...settings.grants, { subject: 'oncall', roles: ['operate' as const] }];
  const { url } = await aRegistry({
    'spring.security.user.password': 'secret',
    'rookery.auth.issuers': { test: { ...settings, grants } },
    ...more,
  });
  return { url, wire: new Wire(url, ADMIN) };
}

const anInstance = (app: string, id: string, metadata = {}) =>
  aRecord(app, id, { metadata, leaseInfo: leaseTerms(30, 600) });
const warningsIn = (logs: string[]) => logs.filter((line) => !line.startsWith('log'));

it('an app outlives its tokens, and one that comes late, with no sign of a crash or an outage', async () => {
  const issuer = await anIssuer();
  const { url, wire } = await aNode(issuer, { 'rookery.presence.grace-ms': 500 });
  await wire.register(anInstance('billing', 'another'));
  await wire.register(anInstance('prices', 'leaves'));
  // A node's first token loads the verifier and the keys. If that delayed the app's first stream, a poll would race it.
  await new Wire(url, { authorization: `Bearer ${await issuer.token()}` }).json('status');
  const file = await aRenewedTokenFile((exp) => issuer.token({ exp }), 3);
  const { app, logs, discovery } = await startService(url, 'billing', {
    auth: { tokenFile: file.path },
    fetchIntervalMs: 30_000,
    instance: { instanceId: 'own', renewalSeconds: 10 },
  });
  const prices = async () => (await discovery.getInstances('prices')).map(({ instanceId }) => instanceId);
  const expectHolders = (count: number) =>
    eventually(async () => expect(await metricSum(wire, /^rookery_holders/)).toBe(count));
  expect(await prices()).toEqual(['leaves']);
  await expectHolders(1);
  const observer = await watchStream(url, 'service=billing', ADMIN);
  const opening = [...(await observer.reached('ready'))];

  const streams = () => metricSum(wire, /http_requests_total.*route="watch".*status="200"/);
  const before = await streams();
  await eventually(async () => expect(await streams()).toBeGreaterThan(before + 1));

  file.pause();
  await eventually(async () => expect(await metricSum(wire, REFUSALS)).toBeGreaterThan(1));
  await expectHolders(0);
  await wire.register(anInstance('prices', 'comes'));
  await wire.send('DELETE', 'apps/prices/leaves');
  await file.resume();
  await eventually(async () => expect(await prices()).toEqual(['comes']));
  await expectHolders(1);

  expect(observer.story).toEqual(opening);
  expect(await metricSum(wire, /lost_connections_total|operation="suspected"/)).toBe(0);
  expect(await metricSum(wire, /http_requests_total.*route="list/)).toBe(0);
  await app.close();
  expect(await wire.instances('billing')).toMatchObject([{ instanceId: 'another' }]);
  expect(warningsIn(logs)).toEqual([]);
});

it("an app passes over a node that cannot get the issuer's keys", async () => {
  const [issuer, broken] = [await anIssuer(), await anIssuer()];
  broken.answer = (_, response) => response.writeHead(500).end();
  const keyless = await aNode({
    ...issuer,
    settings: Object.assign({ 'jwks-uri': `${broken.url}/keys` }, issuer.settings),
  });
  const whole = await aNode(issuer);
  const { logs, discovery } = await startService('', 'billing', {
    serviceUrls: undefined,
    serviceUrlsByZone: { near: [keyless.url], far: [whole.url] },
    auth: { tokenFile: (await aTokenFile(await issuer.token())).path },
    instance: { zone: 'near' },
  });
  await eventually(async () => expect(await discovery.getInstances('billing')).toHaveLength(1));
  expect(await metricSum(keyless.wire, /http_requests_total.*status="503"/)).toBeGreaterThan(0);
  expect(warningsIn(logs)).toEqual([]);
});

it('watch and rollout outlive their tokens, and watch misses no change while it has none', async () => {
  const issuer = await anIssuer();
  const { url, wire } = await aNode(issuer);
  for (const version of ['1', '2']) await wire.register(anInstance('billing', `v${version}`, { version }));
  const file = await aRenewedTokenFile((exp) => issuer.token({ exp, sub: 'oncall' }), 3);
  const env = { ROOKERY_URL: url };
  const watch = await startRookery(['watch', 'billing'], { env: { ...env, ROOKERY_TOKEN_FILE: file.path } });
  const plan = ['--steps', '50', '--step-time', '1s', '--cold-start', '1s'];
  const rollout = await startRookery(
    ['rollout', 'billing', 'version=2', ...plan, '--token-file', file.path],
    {
      env,
    },
  );
  await Promise.all([watch.printed(/v2/), rollout.printed(/gets 50%/)]);

  const expectWatchers = (count: number) =>
    eventually(async () => expect(await metricSum(wire, /^rookery_watchers/)).toBe(count));
  file.pause();
  await eventually(async () => expect(await metricSum(wire, REFUSALS)).toBeGreaterThan(0));
  await expectWatchers(0);
  await wire.register(anInstance('billing', 'brief'));
  await wire.send('DELETE', 'apps/billing/brief');
  await file.resume();
  await watch.printed(/added +brief.*\n.*removed +brief/);

  await eventually(async () => {
    await report(wire, 'orders', callsTo('billing', { v1: [500], v2: [500] }));
    expect(rollout.child.exitCode).not.toBeNull();
  }, 45_000);
  expect([rollout.child.exitCode, rollout.stderr, watch.stderr]).toEqual([0, '', '']);
});
