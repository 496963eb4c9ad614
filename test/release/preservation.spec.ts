import { expect, it } from '@jest/globals';
import { RELEASES, TODAY } from './support/builds.js';
import { aMixedCluster, onEachBackEnd } from './support/clusters.js';

const withoutReports = RELEASES.filter(
  (release) => !release.read('docs/openapi.yaml').includes('otherNodes'),
);

it.each(onEachBackEnd(withoutReports))(
  "today's node does not claim to know the self-preservation of a node of $release.name, $backEnd",
  async ({ release, backEnd }) => {
    const { nodeOf } = await aMixedCluster(release, backEnd);
    expect(await nodeOf(TODAY).wire.json('ext/v1/self-preservation')).toMatchObject({
      otherNodes: [],
      unknownNodes: 1,
    });
  },
  120_000,
);
