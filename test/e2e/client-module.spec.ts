import { afterEach, describe, expect, it } from '@jest/globals';
import { Injectable, Module, type Type } from '@nestjs/common';
import { DiscoveryClient, DiscoveryModule, EnableDiscoveryClient } from '../../libs/discovery/src/index.js';
import { useHeldClock } from '../support/app-clock.js';
import { onCleanup } from '../support/cleanup.js';
import { eventually } from '../support/eventually.js';
import { createApp, moduleOf, startApp as startAppOnly } from '../support/nest-apps.js';
import { aRegistry } from '../support/registry.js';

const added: string[] = [];

function setEnvironment(variables: Record<string, string>) {
  Object.assign(process.env, variables);
  added.push(...Object.keys(variables));
}

/** These apps keep the default drain, which the clock lets pass when they close. */
async function startApp(root: Type) {
  const clock = useHeldClock();
  const started = await startAppOnly(root);
  onCleanup(() => clock.passUntil(1000, started.app.close()));
  return started;
}

afterEach(() => {
  for (const name of added.splice(0)) delete process.env[name];
});

describe('turning discovery on', () => {
  it('takes only the decorator, with the environment and the package name', async () => {
    const { url, wire } = await aRegistry();
    setEnvironment({ EUREKA_CLIENT_SERVICEURL_DEFAULTZONE: url, EUREKA_INSTANCE_METADATAMAP_ZONE: 'east' });
    await startApp(moduleOf({}, EnableDiscoveryClient()));
    await eventually(async () =>
      expect(await wire.instances()).toMatchObject([{ app: 'NESTJS-ROOKERY', metadata: { zone: 'east' } }]),
    );
  });

  it('takes the decorator on either side of @Module', async () => {
    const { url, wire } = await aRegistry();
    setEnvironment({ EUREKA_CLIENT_SERVICE_URL_DEFAULTZONE: url, SPRING_APPLICATION_NAME: 'below' });
    @Module({ imports: [] })
    @EnableDiscoveryClient()
    class AppModule {}
    await startApp(AppModule);
    await eventually(async () => expect(await wire.instances('below')).toHaveLength(1));
  });

  it('with both lines makes one client, which every module can inject, and options outrank the environment', async () => {
    const { url, wire } = await aRegistry();
    setEnvironment({ SPRING_APPLICATION_NAME: 'ignored', EUREKA_INSTANCE_INSTANCEID: 'from-environment' });
    @Injectable()
    class Feature {
      constructor(readonly discovery: DiscoveryClient) {}
    }
    const imports = [
      moduleOf({ providers: [Feature] }),
      DiscoveryModule.forRoot({ serviceUrls: [url], instance: { appName: 'orders' } }),
    ];
    const { app, discovery, registration } = await startApp(moduleOf({ imports }, EnableDiscoveryClient()));
    await registration.register();
    expect(app.get(Feature).discovery).toBe(discovery);
    expect((await wire.json('ext/v1/recent')).registrations).toMatchObject([
      { app: 'ORDERS', instanceId: 'from-environment' },
    ]);
  });

  it.each(['useFactory', 'useClass', 'useExisting'])('takes options from %s', async (kind) => {
    const { url, wire } = await aRegistry();
    @Injectable()
    class Config {
      async createDiscoveryOptions() {
        return { serviceUrls: [url], instance: { appName: kind } };
      }
    }
    const source =
      kind === 'useFactory'
        ? { inject: [Config], useFactory: (config: Config) => config.createDiscoveryOptions() }
        : { [kind]: Config };
    const configModule = moduleOf({ providers: [Config], exports: [Config] });
    await startApp(
      moduleOf({ imports: [DiscoveryModule.forRootAsync({ imports: [configModule], ...source })] }),
    );
    await eventually(async () => expect(await wire.instances(kind)).toHaveLength(1));
  });

  it('with autoRegister false leaves registering to the app', async () => {
    const { url, wire } = await aRegistry();
    const imports = [DiscoveryModule.forRoot({ serviceUrls: [url], instance: { appName: 'manual' } })];
    const { registration } = await startApp(
      moduleOf({ imports }, EnableDiscoveryClient({ autoRegister: false })),
    );
    await registration.updateMetadata({ version: '2' });
    expect(await wire.instances()).toEqual([]);
    await registration.register();
    expect(await wire.instances()).toMatchObject([{ status: 'UP', metadata: { version: '2' } }]);
    await registration.deregister();
    expect(await wire.instances()).toEqual([]);
    await registration.register();
    expect(await wire.instances()).toHaveLength(1);
  });

  it('fails the start when it is configured twice', async () => {
    const imports = [
      DiscoveryModule.forRoot({ enabled: false }),
      moduleOf({ imports: [DiscoveryModule.forRoot({ enabled: false })] }),
    ];
    await expect(createApp(moduleOf({ imports }))).rejects.toThrow(/configured more than once/);
  });

  it('fails the start on a wrong option', async () => {
    const imports = [DiscoveryModule.forRoot({ fetchIntervalMs: -1 })];
    await expect(createApp(moduleOf({ imports }))).rejects.toThrow(
      /^The option fetchIntervalMs must be a whole number/,
    );
  });
});
