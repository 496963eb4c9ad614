// The providers' contract where apps register themselves. All but "billing" run in the test's own process.
import { DiscoveryModule, ServiceHttp } from '../../../libs/discovery/src/index.js';
import { startBilling } from '../../support/billing.js';
import { serverOptions, startCaller, TRANSPORTS, Worker } from '../../support/microservices.js';
import { createApp, moduleOf } from '../../support/nest-apps.js';
import { freePort, type Program } from '../../support/processes.js';
import { providersOf, type ProviderSpec, startOn, warningsOf } from '../../support/providers.js';
import { type App, type Platform, SHORT_LEASE } from './provider-contract.js';

export interface Backend {
  /** An empty registry on this port, once it serves. */
  start(port: number): Promise<Program>;
  spec(port: number): ProviderSpec;
}

export async function registryPlatform(backend: Backend): Promise<Platform & { provider: ProviderSpec[] }> {
  const port = await freePort();
  const provider = [backend.spec(port)];
  let registry = await backend.start(port);
  const discoveryWith = (options: object) =>
    DiscoveryModule.forRoot({ provider: providersOf(provider), drainMs: 0, ...options });

  async function startApp(name: string, options: object = {}): Promise<App> {
    const started = await startOn(provider, name, options);
    const { app, discovery, registration } = started;
    return {
      host: '127.0.0.1',
      port: started.port,
      discovery,
      fetch: app.get(ServiceHttp).fetch,
      warnings: () => warningsOf(started),
      close: () => app.close(),
      setReady: (isReady) => registration.setStatus(isReady ? 'UP' : 'DOWN'),
      updateMetadata: (metadata) => registration.updateMetadata(metadata),
    };
  }

  return {
    provider,
    appsRegister: true,
    stock: { instanceId: 'stock:é 1', zone: 'east', metadata: { build_tag: 'a&b <é>' } },
    startApp,
    startCaller: (options) => startApp('caller', { register: false, ...options }),
    async startWorker() {
      const imports = [discoveryWith({ instance: { appName: 'worker' } })];
      const { app } = await createApp(moduleOf({ imports, controllers: [Worker] }));
      for (const transport of TRANSPORTS) app.connectMicroservice(serverOptions(transport));
      await app.startAllMicroservices();
      await app.listen(0, '127.0.0.1');
      return { close: () => app.close() };
    },
    startWorkerCaller: async (transport) =>
      (await startCaller(transport, [discoveryWith({ register: false })])).run,
    startBilling: () => startBilling({ provider, instance: SHORT_LEASE }, { HOOKS: 'on' }),
    signal: (signal) => void registry.child.kill(signal),
    async restart(meanwhile) {
      await registry.stop('SIGKILL');
      await meanwhile();
      registry = await backend.start(port);
    },
  };
}
