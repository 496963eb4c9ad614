import { expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { canaryAt, putRule, TRAFFIC } from '../support/splits.js';
import { TODAY } from './support/builds.js';
import { releasesWithout } from './support/features.js';
import { aDocument, register, startNode } from './support/nodes.js';
import { startApp } from './support/services.js';

it.each(releasesWithout('traffic rules'))(
  "clients of $name are named as not obeying a traffic rule, and today's are not",
  async (release) => {
    const { url, wire } = await startNode(TODAY);
    await register(wire, aDocument('billing', 'one'));
    await putRule(wire, canaryAt(5));
    const start = async (build: typeof TODAY, appName: string, streaming: boolean) => {
      const app = await startApp(build, { serviceUrls: [url], streaming, instance: { appName } });
      await eventually(async () => expect(await app.ask('instances/billing')).toHaveLength(1));
      await eventually(async () => expect(await wire.statusOf('GET', `apps/${appName}`)).toBe(200));
    };
    await Promise.all([start(TODAY, 'new-streaming', true), start(TODAY, 'new-polling', false)]);
    await Promise.all([start(release, 'old-streaming', true), start(release, 'old-polling', false)]);

    await eventually(async () => {
      const { ignoredBy } = await wire.json(TRAFFIC);
      const apps = ignoredBy.flatMap(({ app }: { app: string | null }) => app ?? []);
      expect(apps.sort()).toEqual(['old-polling', 'old-streaming']);
      expect(ignoredBy).toContainEqual(expect.objectContaining({ evidence: 'watch', isKnown: true }));
    });
  },
  120_000,
);
