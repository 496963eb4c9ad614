import { expect, it } from '@jest/globals';
import { of } from 'rxjs';
import { eventually } from '../../../test/support/eventually.js';
import { FakeClock } from '../../../test/support/fake-clock.js';
import type { Log } from './logging/log.js';
import { NodeLifecycle } from './node-lifecycle.js';
import { Availability } from './node/availability.js';
import { LocalCopy } from './node/local-copy.js';
import type { Metrics } from './node/metrics.js';
import { Registry } from './registry/registry.js';

async function anOpenNode(sync: 'none' | 'done' | 'timedOut', restored: object | undefined) {
  const clock = new FakeClock();
  const availability = new Availability({ gauge() {} } as unknown as Metrics);
  const copy = new LocalCopy(clock, { warn() {} } as unknown as Log);
  const status = { members: sync === 'none' ? [] : [{ isSelf: false }] };
  const join = async () => {
    if (sync === 'done') copy.noteSynced();
    if (sync === 'timedOut') copy.noteSyncTimedOut('No peer answers');
  };
  const tasks: (() => void)[] = [];
  const parts = [
    { adapterHost: { listen$: of(undefined) } },
    availability,
    copy,
    { restore: async () => restored, tick() {} },
    { async restore() {} },
    { status, join, tick() {} },
    { refresh() {} },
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
    return { marks: copy.isPartial, refuses: copy.isRefilling };
  };
}

it('a node that stays partial refuses deltas for 90 s only, and goes on marking its reads', async () => {
  const after = await anOpenNode('timedOut', undefined);
  expect(after(89_000)).toEqual({ marks: true, refuses: true });
  expect(after(1000)).toEqual({ marks: true, refuses: false });
});

it('a lone node whose files have lost records is partial for 90 s', async () => {
  const after = await anOpenNode('none', { hasLostRecords: true });
  expect(after(89_000)).toEqual({ marks: true, refuses: true });
  expect(after(1000)).toEqual({ marks: false, refuses: false });
});

it('a whole copy from a peer makes up for records that the files have lost', async () => {
  const after = await anOpenNode('done', { hasLostRecords: true });
  expect(after(0)).toEqual({ marks: false, refuses: false });
});
