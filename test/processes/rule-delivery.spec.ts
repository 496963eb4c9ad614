import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { ServiceHttp } from '../../libs/discovery/src/index.js';
import { temporaryFolder } from '../support/cleanup.js';
import { aReadyNode } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort } from '../support/processes.js';
import { aServer } from '../support/proxy.js';
import { aRecord } from '../support/records.js';
import { aSteeredCaller, setRule, splitAt } from '../support/steering.js';
import type { Wire } from '../support/wire.js';

const leaseInfo = leaseTerms(600, 3600);

/** Each version of `billing` answers with its number. */
async function registerTwoVersions(wire: Wire) {
  for (const version of ['1', '2']) {
    const { port } = await aServer((_, response) => response.end(version));
    const address = { hostName: '127.0.0.1', port: { number: port, enabled: true } };
    await wire.register(aRecord('billing', version, { ...address, metadata: { version }, leaseInfo }));
  }
}

async function versionReachedBy({ app }: Awaited<ReturnType<typeof aSteeredCaller>>) {
  return (await app.get(ServiceHttp).fetch('http://billing/')).text();
}

it('100 callers obey a rule from their first call, and then each change, with no failed call', async () => {
  const { url, wire } = await aReadyNode();
  await registerTwoVersions(wire);
  await setRule(wire, 'billing', splitAt(0));
  const callers = [];
  // With no poll due, only the stream can bring a change.
  while (callers.length < 100) {
    const caller = await aSteeredCaller([url], { fetchIntervalMs: 3_600_000, requestTimeoutMs: 60_000 });
    expect(await versionReachedBy(caller)).toBe('1');
    callers.push(caller);
  }

  for (const [percent, version] of [
    [100, '2'],
    [0, '1'],
    [100, '2'],
  ] as const) {
    const callUntilObeyed = async (caller: (typeof callers)[number]) => {
      const deadline = performance.now() + 60_000;
      while ((await versionReachedBy(caller)) !== version && performance.now() < deadline);
      return [await versionReachedBy(caller), await versionReachedBy(caller)];
    };
    const [reached] = await Promise.all([
      Promise.all(callers.map(callUntilObeyed)),
      setRule(wire, 'billing', splitAt(percent)),
    ]);
    expect(new Set(reached.flat())).toEqual(new Set([version]));
  }
}, 240_000);

it('calls obey a rule while the node is dead, and the node has the rule and the ages after kill -9', async () => {
  const flags = [`--server.port=${await freePort()}`, `--rookery.data-dir=${await temporaryFolder()}`];
  const ageAt = async (wire: Wire) =>
    (await wire.json('ext/v1/steering?service=billing')).services[0].ages[1];
  const first = await aReadyNode(flags);
  await registerTwoVersions(first.wire);
  // An override is answered once its instance is on the disk.
  await first.wire.send('PUT', 'apps/billing/1/status?value=OUT_OF_SERVICE');
  await first.wire.send('PUT', 'apps/billing/1/status?value=UP');
  await setRule(first.wire, 'billing', splitAt(0));
  const caller = await aSteeredCaller([first.url]);
  await caller.expectInstances('billing', '1', '2');
  const ageBefore = await eventually(async () => {
    const ageMs = await ageAt(first.wire);
    expect(ageMs).toBeGreaterThan(2000);
    return ageMs;
  });

  await first.stop('SIGKILL');
  await eventually(() => expect(caller.logs.join()).toContain('Cannot use the registry'));
  for (let calls = 0; calls < 30; calls++) expect(await versionReachedBy(caller)).toBe('1');

  const second = await aReadyNode(flags);
  expect(await (await aSteeredCaller([second.url])).ruleOf('billing')).toEqual(splitAt(0));
  expect(await ageAt(second.wire)).toBeGreaterThan(ageBefore);
  await setRule(second.wire, 'billing');
  await caller.expectRule('billing', {});
}, 120_000);
