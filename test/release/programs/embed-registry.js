// Embeds the registry in both ways of docs/embedding.md, and reports the events of one instance's life.
import { RegistryEvents, RegistryModule, RegistryStartError, startRegistry } from 'nestjs-rookery/server';
import { firstValueFrom } from 'rxjs';
import { createApp, input, report } from './harness.js';

const SETTINGS = { 'rookery.data-dir': 'none', 'eureka.instance.hostname': 'localhost' };
const { instance } = input;

async function lifeAt(url, events) {
  const life = `${url}/apps/${instance.app}/${instance.instanceId}`;
  const registration = {
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ instance }),
  };
  const eventOf = async (name, method, target, init) =>
    (await Promise.all([firstValueFrom(events[name]), fetch(target, { method, ...init })]))[0];
  await firstValueFrom(events.available);
  return {
    registered: await eventOf('registered', 'POST', `${url}/apps/${instance.app}`, registration),
    renewed: await eventOf('renewed', 'PUT', life),
    statusChanged: await eventOf('statusChanged', 'PUT', `${life}/status?value=DOWN`),
    cancelled: await eventOf('cancelled', 'DELETE', life),
  };
}

const registry = await startRegistry({ ...SETTINGS, 'server.address': '127.0.0.1', 'server.port': 0 });
const app = await createApp([RegistryModule.forRootAsync({ useFactory: async () => SETTINGS })]);
await app.listen(0, '127.0.0.1');
report({
  server: await lifeAt(registry.url, registry.events),
  module: await lifeAt(`${await app.getUrl()}/eureka`, app.get(RegistryEvents)),
  isRefusalAStartError: await startRegistry({ 'server.port': -1 }).catch(
    (error) => error instanceof RegistryStartError,
  ),
});
await Promise.all([registry.close(), app.close()]);
