import { expect } from '@jest/globals';
import { startRedis } from '../../interop/support/redis.js';
import { eventually } from '../../support/eventually.js';
import { freePort } from '../../support/processes.js';
import { type Build, TODAY } from './builds.js';
import { type InstanceDocument, type Node, type Settings, startNode } from './nodes.js';

/** The settings that join the nodes on these ports. */
export const BACK_ENDS = {
  'as peers': async (ports: number[]) => ({
    'eureka.client.service-url.defaultZone': ports.map((port) => `http://127.0.0.1:${port}/eureka`).join(),
    // A repair would hide a write that was not passed on.
    'rookery.peers.repair-interval-ms': 3_600_000,
  }),
  'on one Redis': async () => ({ 'rookery.redis.url': (await startRedis()).url }),
};

export type BackEnd = keyof typeof BACK_ENDS;

/** Each of these releases on each back end. */
export const onEachBackEnd = (releases: Build[]) =>
  releases.flatMap((release) =>
    (Object.keys(BACK_ENDS) as BackEnd[]).map((backEnd) => ({ release, backEnd })),
  );

export function expectToKnowEachOther(nodes: Node[]) {
  const members = nodes.map(() => ({ kind: 'rookery', isReachable: true }));
  return eventually(async () => {
    for (const { wire } of nodes)
      expect((await wire.json('ext/v1/status')).cluster.members).toMatchObject(members);
  });
}

/** A node of the release and one of today's, once each knows the other. */
export async function aMixedCluster(
  release: Build,
  backEnd: BackEnd,
  settingsOf = (_: Build): Settings => ({}),
) {
  const ports = [await freePort(), await freePort()];
  const shared = await BACK_ENDS[backEnd](ports);
  const builds = [release, TODAY];
  const nodes = await Promise.all(
    builds.map((build, at) =>
      startNode(build, { ...shared, 'server.port': ports[at]!, ...settingsOf(build) }),
    ),
  );
  await expectToKnowEachOther(nodes);
  return { nodes, nodeOf: (build: Build) => nodes[builds.indexOf(build)]! };
}

export type MixedCluster = Awaited<ReturnType<typeof aMixedCluster>>;

/** Waits until each node lists the instance so. With no `suspicion`, it has none. */
export function expectListed(
  nodes: Node[],
  { app, instanceId }: InstanceDocument,
  listed: { status: string; suspicion?: string },
) {
  return eventually(async () => {
    for (const { wire } of nodes) {
      const { status, metadata } = await wire.instance(app, instanceId);
      expect({ status, suspicion: metadata['rookery.suspicion'] }).toEqual(listed);
    }
  });
}
