import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Global } from '@nestjs/common';
import { DiscoveryModule, ServiceRegistry } from '../../libs/discovery/src/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf, startService } from '../support/nest-apps.js';
import { ROOT, startProgram } from '../support/processes.js';
import { aProxy } from '../support/proxy.js';
import { aRegistry } from '../support/registry.js';

@Controller()
class HelloController {
  @Get()
  hello() {
    return 'hello';
  }
}

async function aRunningApp(url: string, ending: string) {
  const program = startProgram(process.execPath, ['test/e2e/fixtures/stoppable-app.js', url, ending], {
    cwd: ROOT,
  });
  await program.printed(/ready/);
  return program;
}

describe('closing an app', () => {
  it('goes DOWN, serves through the drain, and cancels, all before any module closes its database', async () => {
    const clock = useHeldClock();
    const { url, wire } = await aRegistry();
    const listedAtClose: number[] = [];
    const database = (provide: string) => ({
      provide,
      useValue: { onModuleDestroy: async () => listedAtClose.push((await wire.instances()).length) },
    });
    const imports = [
      moduleOf({ providers: [database('global')] }, Global()),
      DiscoveryModule.forRoot({ serviceUrls: [url] }),
      moduleOf({ providers: [database('feature')] }),
    ];
    const { app } = await createApp(
      moduleOf({ imports, providers: [database('root')], controllers: [HelloController] }),
      { return503OnClosing: true },
    );
    await app.listen(0, '127.0.0.1');
    await app.get(ServiceRegistry).register();
    const origin = await app.getUrl();

    const closed = app.close();
    await eventually(async () => expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]));
    expect(await (await fetch(origin)).text()).toBe('hello');
    await clock.passUntil(1000, closed);
    expect(listedAtClose).toEqual([0, 0, 0]);
  });

  it('leaves it listed as DOWN if it is not to deregister', async () => {
    const { url, wire } = await aRegistry();
    const { app, registration } = await startService(url, 'orders', { deregisterOnShutdown: false });
    await registration.register();
    await app.close();
    expect(await wire.instances()).toMatchObject([{ status: 'DOWN' }]);
  });

  it('ends though the registry hangs for longer than this test may run', async () => {
    const clock = useHeldClock();
    const proxy = await aProxy((await aRegistry()).url);
    const { app, registration, logs } = await startService(proxy.url, 'orders', {
      requestTimeoutMs: 3_600_000,
    });
    await registration.register();
    proxy.intercept = () => true;
    await clock.passUntil(3000, app.close());
    expect(logs).toContainEqual(expect.stringMatching(/Could not cancel/));
  });

  it('goes DOWN and cancels on another node when its own hangs in the middle of a request', async () => {
    const clock = useHeldClock();
    const { url, wire, events } = await aRegistry();
    const near = await aProxy(url);
    const options = {
      serviceUrlsByZone: { east: [near.url] },
      requestTimeoutMs: 3_600_000,
      instance: { zone: 'east' },
    };
    const { app, registration } = await startService(url, 'orders', options);
    await registration.register();
    const statuses: string[] = [];
    events.statusChanged.subscribe(({ instance }) => statuses.push(instance.status));
    near.intercept = () => true;
    await eventually(() => {
      clock.pass(1000);
      expect(near.requests.at(-1)).toMatch(/^PUT/);
    });
    await app.close();
    expect({ statuses, listed: await wire.instances() }).toEqual({ statuses: ['DOWN'], listed: [] });
  });

  it('is not needed for a process to end once its server has closed', async () => {
    const program = await aRunningApp((await aRegistry()).url, 'server closes');
    expect(await program.ended).toEqual({ code: 0, signal: null });
  });

  it('leaves no timer, socket or signal listener, so the process ends by itself', async () => {
    const program = await aRunningApp((await aRegistry()).url, 'close');
    expect(await program.ended).toEqual({ code: 0, signal: null });
    expect(program.stdout).toContain('listeners: 0\ntimers: 0');
  });
});

describe('a signal', () => {
  it.each([
    ['no hooks', 'SIGTERM', { code: null, signal: 'SIGTERM' }, 'ready\n'],
    ['no hooks', 'SIGINT', { code: null, signal: 'SIGINT' }, 'ready\n'],
    ['hooks', 'SIGTERM', { code: null, signal: 'SIGTERM' }, 'ready\nhooks ran\n'],
    ['own listener', 'SIGTERM', { code: 7, signal: null }, 'ready\nhooks ran\n'],
    ['signal-exit', 'SIGTERM', { code: null, signal: 'SIGTERM' }, 'ready\nexit handler ran\n'],
  ] as const)(
    'makes an app with %s leave on %s, then end as it would have',
    async (ending, signal, exit, output) => {
      const { url, events } = await aRegistry();
      const program = await aRunningApp(url, ending);
      const story: string[] = [];
      events.statusChanged.subscribe(({ instance }) => story.push(instance.status));
      events.cancelled.subscribe(() => story.push('cancelled'));
      expect(await program.stop(signal)).toEqual(exit);
      expect({ story, output: program.output }).toEqual({ story: ['DOWN', 'cancelled'], output });
    },
  );
});
