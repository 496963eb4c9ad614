// Uses the testing module and the Terminus helpers as docs/testing.md and docs/health.md describe.
import { HealthCheckService, TerminusModule } from '@nestjs/terminus';
import { DiscoveryClient, ServiceRegistry } from 'nestjs-rookery';
import * as terminus from 'nestjs-rookery/terminus';
import { DiscoveryTestingModule, FixedDiscoveryClient, FixedServiceRegistry } from 'nestjs-rookery/testing';
import { createApp, report } from './harness.js';

const { actuatorHealth, DiscoveryHealthIndicator, terminusHealth } = terminus;
const testing = DiscoveryTestingModule.forRoot({ billing: ['http://127.0.0.1:4000'] });
const app = await (await createApp([testing, TerminusModule], [DiscoveryHealthIndicator])).init();

const watched = [];
app
  .get(DiscoveryClient)
  .watch('billing')
  .subscribe((instances) => watched.push(instances));
app.get(FixedDiscoveryClient).setInstances('billing', [{ uri: 'http://127.0.0.1:4001', zone: 'east' }]);
await app.get(ServiceRegistry).setStatus('DOWN');
await app.get(ServiceRegistry).updateMetadata({ colour: 'blue' });
const { status, metadata } = app.get(FixedServiceRegistry);
const healthOf = (state) =>
  terminusHealth(app.get(HealthCheckService), [() => ({ disk: { status: state } })])();
const actuatorReplyTo = (state) =>
  actuatorHealth(app.get(HealthCheckService), [() => ({ disk: { status: state } })]).catch((error) => [
    error.getStatus(),
    error.getResponse(),
  ]);

report({
  watched: { ...watched },
  reported: { status, metadata },
  indicator: app.get(DiscoveryHealthIndicator).check(),
  health: { up: await healthOf('up'), down: await healthOf('down').catch(() => 'DOWN') },
  // Not every release has it.
  ...(actuatorHealth && {
    actuator: { up: await actuatorReplyTo('up'), down: await actuatorReplyTo('down') },
  }),
});
await app.close();
