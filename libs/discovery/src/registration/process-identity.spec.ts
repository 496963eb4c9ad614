import cluster from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { beforeEach, describe, expect, it, jest } from '@jest/globals';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { eventually } from '../../../../test/support/eventually.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import type { OwnInstance } from '../instances/own-instance.js';
import { ProcessIdentity } from './process-identity.js';

const UP = {
  serviceId: 'orders',
  instanceId: 'one',
  uri: 'http://127.0.0.1:80',
  status: 'UP',
} as OwnInstance;
const DOWN: OwnInstance = { ...UP, status: 'DOWN' };

let clock: ManualClock;
let registryId: string;

beforeEach(() => {
  clock = new ManualClock();
  registryId = randomUUID();
});

function aProcess() {
  const identity = new ProcessIdentity(clock, { registryId });
  const changes: string[] = [];
  identity.siblingChanges.subscribe((change) => changes.push(change));
  onCleanup(() => identity.leave());
  return Object.assign(identity, { changes });
}

describe('on one machine', () => {
  it('only the last server to leave has no successor, and the one that stays is told', async () => {
    const [first, last] = [aProcess(), aProcess()];
    for (const server of [first, last]) await server.join(UP, true);
    expect(await first.handOver(UP)).toBe('onThisMachine');
    await eventually(() => expect(last.changes).toEqual(['siblingLeft']));
    expect(await last.handOver(UP)).toBeUndefined();
  });

  it('a script neither speaks for a server nor succeeds it', async () => {
    const [early, server, late] = [aProcess(), aProcess(), aProcess()];
    expect(await early.join(UP, false)).toBe(true);
    expect(await server.join(UP, true)).toBe(true);
    expect(await late.join(UP, false)).toBe(false);
    await eventually(() => expect(early.changes).toEqual(['serverStarted']));
    expect(await server.handOver(UP)).toBeUndefined();
  });

  it('an unhealthy process reports UP for as long as one at its address is healthy', async () => {
    const [healthy, unhealthy] = [aProcess(), aProcess()];
    for (const server of [healthy, unhealthy]) await server.join(UP, true);
    await healthy.withSharedStatus(UP);
    expect(await unhealthy.withSharedStatus(DOWN)).toEqual(UP);
    await healthy.leave();
    expect(await unhealthy.withSharedStatus(DOWN)).toEqual(DOWN);
  });

  it.each([
    ['joins', 'onThisMachine'],
    ['takes more than 2 s', undefined],
  ])('a worker that leaves waits for one that is starting, which %s', async (outcome, successor) => {
    const isWorker = jest.replaceProperty(cluster, 'isWorker', true);
    onCleanup(() => isWorker.restore());
    const [leaving, starting] = [aProcess(), aProcess()];
    for (const worker of [leaving, starting]) await worker.announceStart('orders');
    await leaving.join(UP, true);
    const handedOver = leaving.handOver(UP);
    await eventually(() => expect(clock.pending).toEqual([{ inMs: 20, ref: true }]));
    if (outcome === 'joins') await starting.join(UP, true);
    const startedAt = clock.monotonicMs();
    let isSettled = false;
    void handedOver.then(() => (isSettled = true));
    await eventually(() =>
      clock.advance(clock.pending.length > 0 ? 1000 : 0).then(() => expect(isSettled).toBe(true)),
    );
    expect(clock.monotonicMs() - startedAt).toBe(outcome === 'joins' ? 1000 : 2000);
    expect(await handedOver).toBe(successor);
  });
});

describe('the registry', () => {
  it.each([
    [[false], undefined],
    [[true, true], 'elsewhere'],
    [[true, false], undefined],
  ])('that answers %j gives the successor %s', async (answers, successor) => {
    const left = [...answers];
    const identity = new ProcessIdentity(clock, { release: async () => left.shift()! });
    expect([await identity.handOver(UP), left]).toEqual([successor, []]);
  });

  it('that hangs has half a second, and is not asked the next time', async () => {
    const release = jest.fn(() => new Promise<boolean>(() => {}));
    const identity = new ProcessIdentity(clock, { release });
    const handedOver = identity.handOver(UP);
    expect(clock.pending).toEqual([{ inMs: 500, ref: true }]);
    await clock.advance(500);
    expect([await handedOver, await identity.handOver(UP)]).toEqual([undefined, undefined]);
    expect(release).toHaveBeenCalledTimes(1);
  });
});
