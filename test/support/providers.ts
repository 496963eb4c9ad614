import { setTimeout as pause } from 'node:timers/promises';
import { expect, jest } from '@jest/globals';
import { systemClock } from '@rookery/support';
import {
  type DiscoveryClient,
  DiscoveryModule,
  type DiscoveryOptions,
  eureka,
} from '../../libs/discovery/src/index.js';
import { consul } from '../../libs/discovery/src/providers/consul/index.js';
import { kubernetes } from '../../libs/discovery/src/providers/kubernetes/index.js';
import { zookeeper } from '../../libs/discovery/src/providers/zookeeper/index.js';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';
import { Greeter } from './greeter.js';
import { ManualClock } from './manual-clock.js';
import { moduleOf, startApp } from './nest-apps.js';

const KINDS = { eureka, consul, kubernetes, zookeeper };

/** A provider, in a form that another process can be given. */
export type ProviderSpec = [kind: keyof typeof KINDS, options: object];

export const providersOf = (specs: ProviderSpec[]) => specs.map(([kind, options]) => KINDS[kind](options));

/** A Nest app that answers `/hello`, on these providers and on short intervals. */
export function startOn(specs: ProviderSpec[], appName: string, options: DiscoveryOptions = {}) {
  const discovery = DiscoveryModule.forRoot({
    provider: providersOf(specs),
    drainMs: 0,
    ...options,
    instance: { appName, renewalSeconds: 1, leaseSeconds: 30, ...options.instance },
  });
  return startApp(moduleOf({ imports: [discovery], controllers: [Greeter] }));
}

/** Waits until the service's instances that are `UP` are those on the ports of `apps`. */
export function expectFound(
  { discovery }: { discovery: Pick<DiscoveryClient, 'getInstances'> },
  service: string,
  apps: { port: number }[],
  timeoutMs?: number,
) {
  const portsOf = (list: { port: number }[]) => list.map(({ port }) => port).sort((a, b) => a - b);
  return eventually(
    async () => expect(portsOf(await discovery.getInstances(service))).toEqual(portsOf(apps)),
    timeoutMs,
  );
}

/**
 * Until the test ends, `systemClock` gains 10 ms at each real millisecond that the event loop gets to run. So it
 * slows down with a busy machine, and a request's 5 s still leave 500 turns of the loop. Call it before any app starts.
 */
export function speedUpSystemClock() {
  const clock = new ManualClock();
  const spies = (['monotonicMs', 'after', 'sleep'] as const).map((method) =>
    jest.spyOn(systemClock, method).mockImplementation(clock[method].bind(clock) as never),
  );
  let isRunning = true;
  const running = (async () => {
    while (isRunning) await pause(1).then(() => clock.advance(10));
  })();
  onCleanup(async () => {
    isRunning = false;
    await running;
    for (const spy of spies) spy.mockRestore();
  });
  return clock;
}

export const warningsOf = ({ logs }: { logs: string[] }) => logs.filter((line) => !line.startsWith('log:'));
