import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { useClock } from '../../../../test/support/app-clock.js';
import { onCleanup } from '../../../../test/support/cleanup.js';
import { eventually } from '../../../../test/support/eventually.js';
import { ManualClock } from '../../../../test/support/manual-clock.js';
import { createApp, moduleOf } from '../../../../test/support/nest-apps.js';
import { freePort } from '../../../../test/support/processes.js';
import { storyProvider } from '../../../../test/support/story-provider.js';
import type { DiscoveryOptions } from '../config/discovery-options.js';
import { DiscoveryModule } from './discovery.module.js';

/** An app that has not started. `story` has what its registry is sent, and its own `onModuleDestroy`. */
async function anApp(options: DiscoveryOptions = {}) {
  const [clock, story] = [useClock(new ManualClock()), [] as string[]];
  const provider = storyProvider(story);
  const instance = { appName: 'orders', ipAddress: '127.0.0.1', ...options.instance };
  const { app, logs } = await createApp(
    moduleOf({
      imports: [DiscoveryModule.forRoot({ provider, ...options, instance })],
      providers: [{ provide: 'database', useValue: { onModuleDestroy: () => void story.push('destroyed') } }],
    }),
  );
  /** Moves the clock on until `work` has settled. */
  const finish = async (work: Promise<unknown>) => {
    let isSettled = false;
    void Promise.allSettled([work]).then(() => (isSettled = true));
    await eventually(() => clock.advance(2000).then(() => expect(isSettled).toBe(true)));
    return work;
  };
  onCleanup(() => finish(app.close()));
  const warnings = () => logs.filter((line) => line.startsWith('warn'));
  const handler = app.getHttpAdapter().getInstance() as RequestListener;
  return { app, clock, story, registrar: provider.registrar, handler, warnings, finish };
}

async function open(listener: RequestListener, port: number) {
  const server = createServer(listener).listen(port, '127.0.0.1');
  onCleanup(() => server.close());
  await once(server, 'listening');
  return server;
}

describe('an app that starts', () => {
  it('registers once it listens, and gets no advice', async () => {
    const { app, clock, story, warnings } = await anApp();
    await app.init();
    await clock.advance(2999);
    expect(story).toEqual([]);
    await app.listen(0, '127.0.0.1');
    await clock.advance(60_000);
    expect({ story, warnings: warnings() }).toEqual({ story: ['UP'], warnings: [] });
  });

  it('is told after 3 s that none of its servers listens', async () => {
    const { app, clock, warnings } = await anApp();
    await app.init();
    await clock.advance(2999);
    expect(warnings()).toEqual([]);
    await clock.advance(1);
    expect(warnings()).toEqual([expect.stringContaining('is not registered')]);
  });

  it('registers a server of its own once that has been open for a second', async () => {
    const { app, clock, story, handler } = await anApp();
    await app.init();
    await open(handler, await freePort());
    await clock.advance(999);
    expect(story).toEqual([]);
    await clock.advance(1);
    expect(story).toEqual(['UP']);
  });

  it.each([
    ['registers a plain HTTP server', false, ['UP']],
    ["does not register a WebSocket gateway's server", true, []],
  ])('%s on instance.port', async (_, takesUpgrades, sent) => {
    const port = await freePort();
    const { app, clock, story } = await anApp({ instance: { port } });
    const server = await open(() => {}, port);
    if (takesUpgrades) server.on('upgrade', () => {});
    await app.init();
    await clock.advance(60_000);
    expect(story).toEqual(sent);
  });

  it('cancels, and fails to listen, if a required registration fails', async () => {
    const { app, story, registrar, finish } = await anApp({ requireRegistration: true });
    registrar.register = () => Promise.reject(new Error('refused'));
    await expect(finish(app.listen(0, '127.0.0.1'))).rejects.toThrow('refused');
    expect(story).toEqual(['cancel']);
  });
});

describe('an app that stops', () => {
  it('leaves once, before any other hook, though a signal and close() both stop it', async () => {
    const { app, clock, story, finish } = await anApp();
    const others = process.listeners('SIGTERM');
    await app.listen(0, '127.0.0.1');
    await clock.advance();
    // With a listener of the app's own, the client leaves the ending of the process to the app.
    const ownListener = () => {};
    process.on('SIGTERM', ownListener);
    onCleanup(() => process.off('SIGTERM', ownListener));
    const [guard] = process.listeners('SIGTERM');
    guard!('SIGTERM');
    await clock.advance(500);
    expect(story).toEqual(['UP', 'DOWN']);
    await finish(app.close());
    expect(story).toEqual(['UP', 'DOWN', 'cancel', 'destroyed']);
    expect(process.listeners('SIGTERM')).toEqual([...others, ownListener]);
  });

  it('before it has listened neither registers nor gets advice afterwards', async () => {
    const { app, clock, story, handler, warnings, finish } = await anApp();
    await app.init();
    await open(handler, await freePort());
    const closed = app.close();
    await clock.advance(60_000);
    await finish(closed);
    expect({ story, warnings: warnings() }).toEqual({ story: ['destroyed'], warnings: [] });
  });
});
