import cluster from 'node:cluster';
import { randomUUID } from 'node:crypto';
import { describe, expect, it, jest } from '@jest/globals';
import { Logger } from '@nestjs/common';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { eventually } from '../../../../test/support/eventually.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { recordingLogger } from '../../../../test/support/nest-apps.js';
import { storyProvider } from '../../../../test/support/story-provider.js';
import { resolveConfig } from '../config/client-config.js';
import { LiveDiscovery } from '../live-discovery.js';
import type { Registrar } from '../providers/provider.js';
import type { AppServer } from '../registration/describe-instance.js';
import { Shutdown, type ShutdownSetup } from './shutdown.js';

const SERVER = {
  socket: { address: '127.0.0.1', port: 80 },
  secure: false,
  isServer: true,
  rpc: { ports: {}, warnIfUnreachableAt() {} },
  pages: { pathOf: (route: string) => route },
  httpBeside: () => undefined,
} as unknown as AppServer;
const WAITS = ['finish requests', 'finish calls in 8000'];

const hang = () => new Promise<never>(() => {});

/** A registered app. `story` has what the registry and the app's servers are asked to do, in order. */
async function anApp(
  options = {},
  { isRestart = false, ...overrides }: Partial<Registrar> & { isRestart?: boolean } = {},
) {
  const [clock, story, logger] = [new ManualClock(), [] as string[], recordingLogger()];
  Logger.overrideLogger(logger);
  const provider = storyProvider(story, overrides);
  const config = await resolveConfig(
    { provider, instance: { appName: 'orders' }, ...options },
    undefined,
    {},
  );
  const discovery = await LiveDiscovery.create(clock, config);
  const note = (line: string) => async () => void story.push(line);
  const servers = {
    http: {
      freePorts: note('free ports'),
      finishRequests: note('finish requests'),
    },
    rpc: { finishCalls: (graceMs: number) => note(`finish calls in ${graceMs}`)() },
  } as unknown as ShutdownSetup;
  const shutdown = new Shutdown(clock, { ...servers, discovery, config: config.registration, isRestart });
  onCleanup(() => (shutdown.end(), discovery.close()));
  let isServing = false;
  void discovery.registration.serve(SERVER).then(() => (isServing = true));
  await eventually(() => clock.advance().then(() => expect(isServing).toBe(true)));
  story.length = 0;
  const stop = () => void shutdown.run().then(note('done'));
  /** Lets `ms` pass, and gives what happened meanwhile. */
  const during = (ms: number) => clock.advance(ms).then(() => story.splice(0));
  return {
    clock,
    story,
    logs: logger.lines,
    registrar: provider.registrar,
    discovery,
    shutdown,
    stop,
    during,
  };
}

describe('an app that leaves', () => {
  it('goes DOWN, serves for drainMs, cancels, and then waits for its requests, once for all who ask', async () => {
    const { clock, stop, during, shutdown } = await anApp();
    stop();
    expect(shutdown.begun.aborted).toBe(true);
    expect(await during(0)).toEqual(['DOWN']);
    stop();
    expect(await during(999)).toEqual([]);
    expect(await during(1)).toEqual(['cancel', ...WAITS, 'done', 'done']);
    expect(clock.pending).toEqual([]);
  });

  it('begins the drain only once the registry has the DOWN', async () => {
    const { clock, story, registrar, stop, during } = await anApp();
    registrar.register = ({ status }) => clock.sleep(700).then(() => void story.push(status));
    stop();
    expect(await during(1699)).toEqual(['DOWN']);
    expect(await during(1)).toContain('cancel');
  });

  it('stays listed as DOWN if it is not to deregister', async () => {
    const { stop, during } = await anApp({ deregisterOnShutdown: false });
    stop();
    expect(await during(60_000)).toEqual(['DOWN', ...WAITS, 'done']);
  });

  it('has no drain if it is not listed', async () => {
    const { stop, during } = await anApp({ register: false });
    stop();
    expect(await during(0)).toEqual([...WAITS, 'done']);
  });

  it('is delayed by 6 s if the registry hangs', async () => {
    const { registrar, logs, stop, during } = await anApp();
    Object.assign(registrar, { register: hang, release: hang });
    stop();
    expect(await during(6999)).toEqual([]);
    expect(await during(1)).toEqual([...WAITS, 'done']);
    expect(logs.filter((line) => line.startsWith('warn'))).toEqual([
      expect.stringContaining('Could not go DOWN'),
      expect.stringContaining('Could not cancel'),
    ]);
  });

  it('runs no more health checks, and cannot be registered again', async () => {
    let checks = 0;
    const { discovery, stop, during } = await anApp({ health: () => ++checks > 0, drainMs: 60_000 });
    stop();
    void discovery.registry.setStatus('UP');
    void discovery.registry.register();
    expect(await during(120_000)).toEqual(['DOWN', 'cancel', ...WAITS, 'done']);
    expect(checks).toBe(1);
  });
});

describe('with another process that runs as the instance', () => {
  it.each([
    { when: 'throughout', before: true, after: true, sent: [] },
    { when: 'until the drain', before: true, after: false, sent: ['cancel'] },
    { when: 'from the drain on', before: false, after: true, sent: ['DOWN'] },
  ])('$when, an app sends $sent', async ({ before, after, sent }) => {
    const { clock, registrar, stop, during } = await anApp();
    let runsElsewhere = before;
    // The answer is slow enough for the change of status to reach the replicator first.
    registrar.release = () => clock.sleep(250).then(() => runsElsewhere);
    stop();
    const early = await during(600);
    runsElsewhere = after;
    expect([...early, ...(await during(60_000))]).toEqual([...sent, ...WAITS, 'done']);
  });

  it('on this machine, a cluster worker frees its port before the drain, and sends nothing', async () => {
    const registryId = randomUUID();
    const { clock, story, stop } = await anApp({}, { registryId });
    await anApp({}, { registryId });
    const isWorker = jest.replaceProperty(cluster, 'isWorker', true);
    onCleanup(() => isWorker.restore());
    stop();
    await eventually(() => expect(story).toEqual(['free ports']));
    await clock.advance(1000);
    await eventually(() => expect(story).toEqual(['free ports', ...WAITS, 'done']));
  });
});

describe('an app that a watcher restarts', () => {
  const FREED = ['free ports', 'finish calls in 0'];

  it('frees its ports first, and waits for neither a drain nor its requests', async () => {
    const { stop, during } = await anApp({}, { isRestart: true });
    stop();
    expect(await during(0)).toEqual([...FREED, 'DOWN', 'cancel', 'done']);
  });

  it('gives a registry that hangs half a second', async () => {
    const { registrar, stop, during } = await anApp({}, { isRestart: true });
    registrar.register = hang;
    stop();
    expect(await during(499)).toEqual(FREED);
    expect(await during(1)).toEqual(['done']);
  });
});
