// An app with the given options. Its routes let a test use its client.
import { DiscoveryClient, DiscoveryModule, ServiceHttp, ServiceRegistry } from 'nestjs-rookery';
import { createApp, input } from './harness.js';

class Options {
  /** In the input, a provider is the name of its entry and its options. */
  async createDiscoveryOptions() {
    if (!input.provider) return input;
    const [name, options] = input.provider;
    return { ...input, provider: (await import(`nestjs-rookery/${name}`))[name](options) };
  }
}

const app = await createApp([DiscoveryModule.forRootAsync({ useClass: Options })]);
const [discovery, http, registry] = [DiscoveryClient, ServiceHttp, ServiceRegistry].map((type) =>
  app.get(type),
);

const ACTIONS = {
  pid: () => process.pid,
  services: () => discovery.getServices(),
  instances: (service) => discovery.getInstances(service),
  call: async (service) => (await http.fetch(`http://${service}/pid`)).json(),
  register: () => registry.register(),
  status: (status) => registry.setStatus(status),
  colour: (colour) => registry.updateMetadata({ colour }),
};
app.use(async ({ path }, response) => {
  const [, action, argument] = path.split('/');
  response.json((await ACTIONS[action](argument)) ?? null);
});

await app.enableShutdownHooks().listen(0, '127.0.0.1');
console.log(`Serving at ${await app.getUrl()}`);
