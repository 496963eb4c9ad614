import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { temporaryFolder } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { aSteeredCaller, setRule, splitAt } from '../support/steering.js';
import { BOTH_WAYS, TODAY } from './support/builds.js';
import { aMixedCluster, onEachBackEnd } from './support/clusters.js';
import { releasesWithout } from './support/features.js';
import { aDocument, register, startNode } from './support/nodes.js';
import { startApp } from './support/services.js';

const RELEASES = releasesWithout('traffic rules');

it.each(RELEASES)(
  'a client of $name follows its stream past the events of rules',
  async (release) => {
    const { url, wire } = await startNode(TODAY);
    await setRule(wire, 'billing', splitAt(0));
    const app = await startApp(release, { serviceUrls: [url], register: false, fetchIntervalMs: 3_600_000 });
    expect(await app.ask('instances/billing')).toEqual([]);
    await setRule(wire, 'billing', splitAt(5));
    await register(wire, aDocument('billing', 'b1'));
    await eventually(async () =>
      expect(await app.ask('instances/billing')).toMatchObject([{ instanceId: 'b1' }]),
    );
  },
  120_000,
);

it.each(BOTH_WAYS)(
  'a backup file that $first.name wrote for a service with a rule opens in $second.name',
  async ({ first, second }) => {
    const node = await startNode(TODAY);
    await register(node.wire, aDocument('billing', 'b1'));
    await setRule(node.wire, 'billing', splitAt(5));
    const file = join(await temporaryFolder(), 'backup.json');
    const options = { serviceUrls: [node.url], register: false, backup: { file } };
    const writer = await startApp(first, options);
    const listed = await writer.ask('instances/billing');
    expect(listed).toHaveLength(1);
    await writer.stop();
    await node.stop('SIGKILL');

    const { rules } = JSON.parse(await readFile(file, 'utf8'));
    expect(rules).toEqual(RELEASES.includes(first) ? undefined : { billing: splitAt(5) });
    expect(await (await startApp(second, options)).ask('instances/billing')).toEqual(listed);
  },
  120_000,
);

describe.each(onEachBackEnd(RELEASES))(
  "a node of $release.name beside today's, $backEnd",
  ({ release, backEnd }) => {
    it.each([true, false])(
      'its caller obeys rules and knows ages, and keeps both without the other (streaming: %s)',
      async (streaming) => {
        const { nodeOf } = await aMixedCluster(release, backEnd);
        const [old, todays] = [nodeOf(release), nodeOf(TODAY)];
        await register(old.wire, aDocument('billing', 'b1'));
        await eventually(async () => expect(await todays.wire.instances('billing')).toHaveLength(1));
        await setRule(todays.wire, 'billing', splitAt(5));
        const caller = await aSteeredCaller([old.url, todays.url], { streaming });
        await caller.expectRule('billing', splitAt(5));
        await eventually(async () => expect(await caller.ageMsOf('billing', 'b1')).toBeLessThan(Infinity));
        await setRule(todays.wire, 'billing', splitAt(0));
        await caller.expectRule('billing', splitAt(0));

        await todays.stop('SIGKILL');
        await register(old.wire, aDocument('billing', 'b2'));
        await caller.expectInstances('billing', 'b1', 'b2');
        expect(await caller.ruleOf('billing')).toEqual(splitAt(0));
        expect([...((await caller.snapshotOf('billing')).upSince?.keys() ?? [])]).toEqual(['b1', 'b2']);
      },
      120_000,
    );
  },
);
