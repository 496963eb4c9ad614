import { setTimeout as pace } from 'node:timers/promises';
import { expect } from '@jest/globals';
import {
  type DiscoveryClient,
  DiscoveryModule,
  type DiscoveryOptions,
  ServiceHttp,
} from '../../libs/discovery/src/index.js';
import { onCleanup } from './cleanup.js';
import { eventually } from './eventually.js';
import { moduleOf, startApp } from './nest-apps.js';
import { ROOT, startProgram } from './processes.js';

const CALLERS = 6;
const MAX_CALLS = 100_000;

export type Answerer = { child: { pid?: number } };

interface Caller {
  discovery: Pick<DiscoveryClient, 'getInstances'>;
  fetch: (url: string, init: { method?: string }) => Promise<Response>;
}

/** A real process that registers as "billing". */
export const startProvider = (...urls: string[]) =>
  startProgram(process.execPath, ['test/e2e/fixtures/provider-app.js', ...urls], { cwd: ROOT });

/** Calls "billing" by name, with the client's defaults, from when all `providers` are listed until `stop`. */
export async function steadyCalls(
  serviceUrls: string[] | undefined,
  providers: Answerer[],
  methods?: string[],
  options: DiscoveryOptions = {},
) {
  const { app, discovery } = await startApp(
    moduleOf({ imports: [DiscoveryModule.forRoot({ serviceUrls, register: false, ...options })] }),
  );
  const { fetch } = app.get(ServiceHttp);
  return { ...(await steadyCallsFrom({ discovery, fetch }, providers, methods)), discovery };
}

/** The same from an app that already runs. */
export async function steadyCallsFrom(
  { discovery, fetch }: Caller,
  providers: Answerer[],
  methods = ['GET', 'POST'],
) {
  await eventually(
    async () => expect(await discovery.getInstances('billing')).toHaveLength(providers.length),
    40_000,
  );
  const failures: string[] = [];
  const postIds: string[] = [];
  const answeredBy: string[] = [];
  let calls = 0;
  let isRunning = true;

  const callers = Array.from({ length: CALLERS }, async () => {
    while (isRunning && calls < MAX_CALLS) {
      const id = `${calls++}`;
      const method = methods[calls % methods.length];
      try {
        const response = await fetch(`http://billing/?id=${id}`, { method });
        const body = await response.text();
        if (!response.ok) throw new Error(`${response.status} ${body}`);
        answeredBy.push(body);
        if (method === 'POST') postIds.push(id);
      } catch (error) {
        failures.push(`${method} ${String(error)} ${String((error as Error).cause)}`);
      }
      await pace(10);
    }
  });
  const stop = async () => {
    isRunning = false;
    await Promise.all(callers);
    return { failures, postIds };
  };
  onCleanup(stop);

  /** Waits until each of `programs` has answered `count` more calls. */
  const reach = (programs: Answerer[], count = 5) => {
    const from = answeredBy.length;
    const answersOf = ({ child }: Answerer) =>
      answeredBy.slice(from).filter((pid) => pid === `${child.pid}`).length;
    return eventually(
      () => expect(Math.min(...programs.map(answersOf))).toBeGreaterThanOrEqual(count),
      40_000,
    );
  };
  await reach(providers);
  return { stop, reach };
}
