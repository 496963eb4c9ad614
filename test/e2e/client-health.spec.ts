import { describe, expect, it } from '@jest/globals';
import { HealthCheckService, HealthIndicatorService, TerminusModule } from '@nestjs/terminus';
import { DiscoveryEvents, DiscoveryModule } from '../../libs/discovery/src/index.js';
import { DiscoveryHealthIndicator, terminusHealth } from '../../libs/discovery/src/terminus/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { eventually } from '../support/eventually.js';
import { moduleOf, startApp, startService } from '../support/nest-apps.js';
import { aRegistry } from '../support/registry.js';
import type { Wire } from '../support/wire.js';

const expectListedAs = (wire: Wire, status: string) =>
  eventually(async () => expect(await wire.instances()).toMatchObject([{ status }]));

describe('a health check', () => {
  it.each<[string, () => unknown]>([
    ['fails', () => false],
    ['throws', () => Promise.reject(new Error('no database'))],
    ['hangs', () => new Promise(() => {})],
    ['gives nonsense', () => undefined],
  ])(
    'that %s means DOWN from the first registration, with heartbeats, until it recovers',
    async (_name, sick) => {
      const clock = useHeldClock();
      const { url, wire, events } = await aRegistry();
      const story: string[] = [];
      events.registered.subscribe(({ instance }) => story.push(instance.status));
      events.renewed.subscribe(({ instance }) => story.push(`renewed ${instance.status}`));
      let check = sick;
      await startService(url, 'orders', {
        health: () => check() as boolean,
        recheckIntervalMs: 50,
        recheckTimeoutMs: 200,
      });
      await eventually(() => {
        clock.pass(1000);
        expect(story.slice(0, 2)).toEqual(['DOWN', 'renewed DOWN']);
      });
      check = () => 'UP';
      await expectListedAs(wire, 'UP');
    },
  );

  it('may change the metadata, even the first time', async () => {
    const { url, wire } = await aRegistry();
    const health = async () => {
      await (await started).registration.updateMetadata({ load: 'low' });
      return true;
    };
    const started = startService(url, 'orders', { health, recheckIntervalMs: 60_000 });
    await (await started).registration.register();
    expect(await wire.instances()).toMatchObject([{ status: 'UP', metadata: { load: 'low' } }]);
  });

  it('does not undo what the app chose', async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    const { registration } = await startService(url, 'orders', { health: () => true });
    await registration.setStatus('OUT_OF_SERVICE');
    await registration.refresh();
    await expectListedAs(wire, 'OUT_OF_SERVICE');
  });
});

describe('with Terminus', () => {
  it("the app's checks drive the status", async () => {
    useHeldClock();
    const { url, wire } = await aRegistry();
    let isUp = true;
    const discovery = DiscoveryModule.forRootAsync({
      imports: [TerminusModule.forRoot({ logger: false })],
      inject: [HealthCheckService, HealthIndicatorService],
      useFactory: (checks: HealthCheckService, indicators: HealthIndicatorService) => ({
        serviceUrls: [url],
        recheckIntervalMs: 50,
        drainMs: 0,
        health: terminusHealth(checks, [
          () => (isUp ? indicators.check('db').up() : indicators.check('db').down()),
        ]),
      }),
    });
    await startApp(moduleOf({ imports: [discovery] }));
    for (const status of ['UP', 'DOWN', 'UP']) {
      isUp = status === 'UP';
      await expectListedAs(wire, status);
    }
  });

  it("an indicator reports discovery's own state", async () => {
    const registry = await aRegistry();
    const metadata = {
      imports: [TerminusModule.forRoot({ logger: false })],
      providers: [DiscoveryHealthIndicator],
    };
    const { app, registration, discovery } = await startService(registry.url, 'orders', {}, metadata);
    const check = () => app.get(HealthCheckService).check([() => app.get(DiscoveryHealthIndicator).check()]);
    await Promise.all([registration.register(), discovery.getServices()]);
    const ages = { lastHeartbeatAgeMs: expect.any(Number), lastFetchAgeMs: expect.any(Number) };
    expect((await check()).details).toEqual({ discovery: { status: 'up', registered: true, ...ages } });

    await registry.close();
    const down = { status: 'down', message: expect.stringContaining('ECONNREFUSED'), ...ages };
    await eventually(() =>
      expect(check()).rejects.toMatchObject({ response: { details: { discovery: down } } }),
    );
  });
});

describe('events', () => {
  it("tell of registration, refreshes and the registry's view of us, whatever listeners throw", async () => {
    const { url, wire } = await aRegistry();
    const { app, registration, logs } = await startService(url, 'orders', {
      instance: { instanceId: 'one' },
    });
    const events = app.get(DiscoveryEvents);
    const story: string[] = [];
    const hasHeard = (last: string) => eventually(() => expect(story).toContain(last));
    let refreshes = 0;
    registration.statusChanges.subscribe(async () => {
      throw new Error('a faulty listener');
    });
    events.cacheRefreshed.subscribe(() => refreshes++);
    events.registered.subscribe(({ instanceId, status }) => story.push(`${instanceId} registered ${status}`));
    events.deregistered.subscribe(() => story.push('deregistered'));
    events.registryStatusChanges.subscribe(({ previous, next }) =>
      story.push(`listed ${previous} to ${next}`),
    );

    await hasHeard('listed UNKNOWN to UP');
    await wire.send('PUT', 'apps/orders/one/status?value=OUT_OF_SERVICE');
    await hasHeard('listed UP to OUT_OF_SERVICE');
    await registration.setStatus('DOWN');
    await hasHeard('listed OUT_OF_SERVICE to DOWN');
    await registration.deregister();
    await hasHeard('listed DOWN to UNKNOWN');
    expect(story).toEqual(expect.arrayContaining(['one registered DOWN', 'deregistered']));
    expect(refreshes).toBeGreaterThan(0);
    expect(logs).toContain('error: A listener failed: a faulty listener');
  });
});
