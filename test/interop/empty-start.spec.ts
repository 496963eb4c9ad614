import { expect, it } from '@jest/globals';
import { freePort, serveRookery } from '../support/processes.js';
import { eventually } from '../support/eventually.js';
import { Wire } from '../support/wire.js';
import { asFlags, BUILD_TIMEOUT_MS, type SpringProperties, startEureka } from './support/spring.js';

const WAIT = { 'eureka.server.wait-time-in-ms-when-sync-empty': 300_000 };

it.each<[string, boolean, () => Promise<SpringProperties>]>([
  [
    'a wait, and a peer that is away',
    true,
    async () => ({
      ...WAIT,
      'eureka.client.service-url.defaultZone': `http://127.0.0.1:${await freePort()}/eureka/`,
      'eureka.server.registry-sync-retries': 1,
    }),
  ],
  [
    'a wait, and a count of 0 in a spelling that Spring does not read',
    true,
    async () => ({ ...WAIT, 'eureka.server.default-open-for-traffic-count': 0 }),
  ],
  ['a count of 0', false, async () => ({ 'eureka.server.defaultOpenForTrafficCount': 0 })],
])(
  'with %s, it is %s of both Eureka and Rookery that an empty server answers reads',
  async (_name, isOpen, propertiesOf) => {
    const properties = await propertiesOf();
    const [eureka, rookery] = await Promise.all([startEureka(properties), serveRookery(asFlags(properties))]);
    await rookery.printed(/The registry is empty/);
    expect(await eureka.wire.statusOf('GET', 'apps')).toBe(isOpen ? 200 : 403);
    await eventually(async () =>
      expect(await new Wire(rookery.url).statusOf('GET', 'apps')).toBe(isOpen ? 200 : 503),
    );
  },
  BUILD_TIMEOUT_MS,
);
