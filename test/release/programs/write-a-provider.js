// Runs an app on two providers of its own, written as docs/writing-a-provider.md describes, and reports what they were asked.
import { DiscoveryClient, DiscoveryModule, serviceInstance, ServiceRegistry } from 'nestjs-rookery';
import { createApp, report } from './harness.js';

function providerOf(name, ports) {
  const notes = { registered: {} };
  const resolver = {
    async watchInstances(serviceId, listener, signal) {
      notes.watched = { serviceId, hasSignal: signal instanceof AbortSignal };
      listener.update(
        ports.map((port) =>
          serviceInstance({ serviceId, instanceId: `${name}-${port}`, host: '127.0.0.1', port }),
        ),
      );
    },
    async watchServices(listener) {
      listener.update([name]);
    },
  };
  const registrar = {
    checkMetadata(metadata) {
      if ('refused' in metadata) throw new TypeError('No such key here');
    },
    describe: (draft, options) => ({ ...draft, describedFor: options.appName }),
    async register(instance) {
      notes.registered[`${instance.status} in ${instance.metadata.colour}`] = instance;
    },
    async deregister({ instanceId }) {
      notes.deregistered = instanceId;
    },
  };
  const connect = ({ appName }) => {
    notes.connectedFor = appName;
    return { resolver, registrar, close: () => void (notes.isClosed = true) };
  };
  return { notes, provider: { name, connect } };
}

const [first, second] = [providerOf('first', [4000, 4001]), providerOf('second', [4001, 4002])];
const instance = {
  appName: 'orders',
  instanceId: 'one',
  hostName: 'localhost',
  ipAddress: '127.0.0.1',
  port: 3000,
  zone: 'east',
  metadata: { colour: 'red' },
};
const app = await createApp([
  DiscoveryModule.forRoot({ provider: [first.provider, second.provider], instance, drainMs: 0 }),
]);
await app.listen(0, '127.0.0.1');

const [discovery, registry] = [app.get(DiscoveryClient), app.get(ServiceRegistry)];
await registry.register();
await registry.updateMetadata({ colour: 'blue' });
const isMetadataRefused = await Promise.resolve()
  .then(() => registry.updateMetadata({ refused: 'yes' }))
  .then(
    () => false,
    () => true,
  );
const found = Object.fromEntries((await discovery.getInstances('Billing')).map((one) => [one.port, one]));
const services = await discovery.getServices();
await app.close();
report({ first: first.notes, second: second.notes, isMetadataRefused, found, services });
