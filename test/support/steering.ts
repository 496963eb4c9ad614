import { expect } from '@jest/globals';
import type { TrafficRule } from '@rookery/protocol';
import { ServiceSource } from '../../libs/discovery/src/balancing/service-source.js';
import type { DiscoveryOptions } from '../../libs/discovery/src/index.js';
import { eventually } from './eventually.js';
import { startService } from './nest-apps.js';
import { JSON_HEADERS, type Wire } from './wire.js';

export const splitAt = (percent: number): TrafficRule => ({
  split: [{ metadata: { version: '2' }, percent }],
});

/** Without a rule, it ends the service's. */
export async function setRule(wire: Wire, service: string, rule?: TrafficRule) {
  const path = `ext/v1/traffic/${service}`;
  const { status, text } = await (rule
    ? wire.send('PUT', `${path}?force=true`, { headers: JSON_HEADERS, body: JSON.stringify(rule) })
    : wire.send('DELETE', path));
  if (status !== 200) throw new Error(`The rule was answered ${status} ${text}`);
}

/** An app that only calls, and a look at the snapshots that its calls are routed by. It prefers the first node. */
export async function aSteeredCaller([near, ...far]: string[], options: DiscoveryOptions = {}) {
  const nodes = near && {
    serviceUrlsByZone: { near: [near], ...(far.length > 0 && { far }) },
    instance: { zone: 'near' },
  };
  const caller = await startService('', 'orders', {
    serviceUrls: undefined,
    register: false,
    ...nodes,
    ...options,
  });
  const source = caller.app.get(ServiceSource);
  const snapshotOf = (service: string) => source.snapshotOf(service);
  const ruleOf = async (service: string) => (await snapshotOf(service)).rule.traffic;
  return {
    ...caller,
    snapshotOf,
    ruleOf,
    snapshotsOf: (service: string) => source.snapshotsOf(service),
    expectRule: (service: string, rule: TrafficRule) =>
      eventually(async () => expect(await ruleOf(service)).toEqual(rule)),
    expectInstances: (service: string, ...ids: string[]) =>
      eventually(async () =>
        expect((await snapshotOf(service)).instances.map(({ instanceId }) => instanceId)).toEqual(ids),
      ),
    /** It is `Infinity` for an instance that counts as old. */
    ageMsOf: async (service: string, id: string) => {
      const { upSince } = await snapshotOf(service);
      return performance.now() - (upSince?.get(id) ?? -Infinity);
    },
  };
}
