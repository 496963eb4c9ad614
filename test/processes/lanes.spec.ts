import { describe, expect, it } from '@jest/globals';
import { IN_LANE, lanesContract, startLaneApps } from '../support/lanes-contract.js';
import { ROOT } from '../support/processes.js';

const FOLDER = `${ROOT}test/microservices`;

describe.each([
  ['without OpenTelemetry', ''],
  ["with OpenTelemetry's instrumentations", 'stock'],
  ['with those and DiscoveryTelemetryModule', 'module'],
])('%s', (_, TRACED) => {
  lanesContract(() => FOLDER, { PLATFORM: 'express', TRACED });
});

it('10,000 ordinary requests through three apps never reach the copy, while those in its lane among them all do', async () => {
  const { reach } = await startLaneApps(FOLDER, { PLATFORM: 'express' });
  const hops = ['fetch', 'tcp', 'grpc'];
  const counts: Record<string, number> = {};
  let sent = 0;
  const keepSending = async () => {
    while (sent < 11_000) {
      const index = sent++;
      const lane = index % 11 === 0 ? IN_LANE : undefined;
      const job = `${hops[index % 3]}:middle,${hops[Math.floor(index / 3) % 3]}:back`;
      const key = `${lane ? 'in the lane' : 'ordinary'}: ${await reach(job, lane)}`;
      counts[key] = (counts[key] ?? 0) + 1;
    }
  };
  await Promise.all(Array.from({ length: 32 }, keepSending));
  expect(counts).toEqual({
    'ordinary: front middle back': 10_000,
    'in the lane: front middle back-copy': 1000,
  });
}, 480_000);
