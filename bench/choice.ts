import {
  type BalancingRules,
  type ChoiceOptions,
  type DiscoveryProvider,
  LoadBalancer,
  serviceInstance,
} from 'nestjs-rookery';
import { startCallerOn } from './support/nest-client.js';
import { compare, median, verdict } from './support/report.js';

const SIZES = { '5 instances': 5, '2,000 instances': 2000 };
const [TURNS, TURN_MS, BATCH] = [20, 25, 100];
const KEYS = Array.from({ length: 1000 }, (_, user) => `user-${user}`);

interface Case {
  readonly strategy?: BalancingRules['strategy'];
  readonly traffic?: BalancingRules['traffic'];
  readonly options?: (count: number) => ChoiceOptions;
  /** The choice must look at every instance, so the target does not apply. */
  readonly isLinear?: boolean;
}

const CASES: Readonly<Record<string, Case>> = {
  default: {},
  'with metadata': { options: () => ({ metadata: { version: '1' } }) },
  'under a split': { traffic: { split: [{ metadata: { version: '1' }, percent: 5 }] } },
  'round-robin': { strategy: 'round-robin' },
  weighted: { strategy: 'weighted' },
  'consistent-hash, 1,000 keys': {
    strategy: 'consistent-hash',
    options: (count) => ({ key: KEYS[count % KEYS.length] }),
  },
  'consistent-hash, new keys': {
    strategy: 'consistent-hash',
    options: (count) => ({ key: `${count}` }),
    isLinear: true,
  },
  'with a filter': { options: () => ({ filter: () => true }), isLinear: true },
};

/** Each service's name is its number of instances. They have three weights, two versions and two zones. */
const provider: DiscoveryProvider = {
  connect: () => ({
    resolver: {
      watchServices: async (listener) => listener.update([]),
      watchInstances: async (serviceId, listener) =>
        listener.update(
          Array.from({ length: Number(serviceId) }, (_, index) =>
            serviceInstance({
              serviceId,
              instanceId: `127.0.0.1:${10_000 + index}`,
              host: '127.0.0.1',
              port: 10_000 + index,
              zone: index % 5 === 0 ? 'west' : 'east',
              metadata: { weight: `${1 + (index % 3)}`, version: `${index % 2}` },
            }),
          ),
        ),
    },
  }),
};

/** `LoadBalancer.choose` and its report, through the cache. No call is made. */
export async function choiceCost(): Promise<void> {
  for (const [name, { strategy, traffic, options, isLinear }] of Object.entries(CASES)) {
    const app = await startCallerOn({
      provider,
      instance: { zone: 'east' },
      balancing: { strategy, traffic },
    });
    const balancer = app.get(LoadBalancer);
    let count = 0;
    const turn = async (size: number): Promise<number> => {
      const [startedAt, before] = [performance.now(), count];
      while (performance.now() - startedAt < TURN_MS)
        for (let made = 0; made < BATCH; made++, count++)
          (await balancer.choose(`${size}`, options?.(count))).succeeded();
      return (1000 * (performance.now() - startedAt)) / (count - before);
    };
    const costs = await compare(`µs, ${name}`, SIZES, async (sizes) => {
      const turns = sizes.map((): number[] => []);
      for (let taken = 0; taken < TURNS; taken++)
        for (const [place, size] of sizes.entries()) turns[place]?.push(await turn(size));
      return turns.map(median);
    });
    await app.close();
    if (!isLinear)
      verdict(`2,000 / 5, ${name}`, costs['2,000 instances'] / costs['5 instances'], 'at most', 2);
  }
}
