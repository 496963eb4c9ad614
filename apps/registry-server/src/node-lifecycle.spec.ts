import { expect, it } from '@jest/globals';
import { of } from 'rxjs';
import { eventually } from '../../../test/support/eventually.js';
import { FakeClock } from '../../../test/support/fake-clock.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { Availability } from './node/availability.js';
import type { Metrics } from './node/metrics.js';
import { Registry } from './registry/registry.js';

async function anOpenNode(status: object, restored: object | undefined) {
  const clock = new FakeClock();
  const availability = new Availability({ gauge() {} } as unknown as Metrics);
  const tasks: (() => void)[] = [];
  const parts = [
    { adapterHost: { listen$: of(undefined) } },
    availability,
    { restore: async () => restored, tick() {} },
    { async restore() {} },
    { status, async join() {}, tick() {} },
    { keepUp() {} },
    { start() {}, every: (_name: string, _ms: number, run: () => void) => tasks.push(run) },
    new Registry(clock),
    { 'rookery.wait-when-empty-ms': 0 },
    clock,
    {},
  ] as unknown as ConstructorParameters<typeof NodeLifecycle>;
  await new NodeLifecycle(...parts).onApplicationBootstrap();
  await eventually(() => expect(availability.phase).toBe('available'));
  return (ms: number) => {
    clock.advance(ms);
    for (const run of tasks) run();
    return { marks: availability.isPartial, refuses: availability.isRefilling };
  };
}

it('a node that stays partial refuses deltas for 90 s only, and goes on marking its reads', async () => {
  const after = await anOpenNode({ members: [{ isSelf: false }], isPartial: true }, undefined);
  expect(after(89_000)).toEqual({ marks: true, refuses: true });
  expect(after(1000)).toEqual({ marks: true, refuses: false });
});

it('a lone node whose files have lost records is partial for 90 s', async () => {
  const after = await anOpenNode({ members: [] }, { isPartial: true });
  expect(after(89_000)).toEqual({ marks: true, refuses: true });
  expect(after(1000)).toEqual({ marks: false, refuses: false });
});

it('a whole copy from a peer makes up for records that the files have lost', async () => {
  const after = await anOpenNode({ members: [{ isSelf: false }], isPartial: false }, { isPartial: true });
  expect(after(0)).toEqual({ marks: false, refuses: false });
});
