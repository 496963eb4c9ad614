import { expect, it } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import type { Cluster } from '../../apps/registry-server/src/cluster/cluster.js';
import type { ClusterSettings } from '../../apps/registry-server/src/cluster/cluster.settings.js';
import { SelfRegistration } from '../../apps/registry-server/src/cluster/self-registration.js';
import type { ThisNode } from '../../apps/registry-server/src/node/this-node.js';
import { seededRandom } from '../support/fake-clock.js';
import { aRecord } from '../support/records.js';
import { SimulatedCluster } from './simulated-cluster.js';

const CLIENTS = 20;
const leaseInfo = leaseTerms(4, 12);
const settings = { 'eureka.client.register-with-eureka': true } as ClusterSettings;

it.each([
  ['marks its record', 'known-by-another-name', true],
  ['does not mark its record, as Eureka does not', 'b', false],
])(
  'nodes that hear only each other evict nobody, with a peer under another app that %s',
  async (_name, hostName, marks) => {
    const world = new SimulatedCluster(['a', 'b'], seededRandom(1), () => {});
    for (const node of world.nodes) node.start();
    const [a, b] = [world.nodes[0]!, world.nodes[1]!];
    const recordOf = (app: string, host: string) =>
      aRecord(app, app, { hostName: host, port: { number: 8761, enabled: true }, leaseInfo });
    const cluster = { status: { members: [{ name: 'http://b:8761/eureka/' }] } } as unknown as Cluster;
    const registrationOf = ({ registry, preservation }: typeof a, app: string, host: string) =>
      new SelfRegistration(
        registry,
        { record: () => recordOf(app, host) } as ThisNode,
        cluster,
        settings,
        preservation,
      );
    const [ofA, ofB] = [registrationOf(a, 'east', 'a'), registrationOf(b, 'west', hostName)];
    if (!marks) b.registry.register(recordOf('west', hostName));
    for (let index = 0; index < CLIENTS; index++)
      a.registry.register(aRecord('app', `${index}`, { leaseInfo }));

    while (world.now < 60_000) {
      ofA.refresh();
      if (marks) ofB.refresh();
      else b.registry.renew({ app: 'WEST', id: 'west' });
      await world.step();
    }
    expect(a.registry.instances.size).toBe(CLIENTS + 2);
  },
);
