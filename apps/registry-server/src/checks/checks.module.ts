import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { CoreModule } from '../core/core.module.js';
import { EurekaApiModule } from '../eureka-api/eureka-api.module.js';
import { HeartbeatConnections } from '../eureka-api/heartbeat-connections.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { Outages } from '../outages/outages.js';
import { OutagesModule } from '../outages/outages.module.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { AllowedNetworks } from './allowed-networks.js';
import { Checks, CHECKS_TICK_MS } from './checks.js';
import { ChecksMonitor } from './checks-monitor.js';
import { ChecksSettings } from './checks.settings.js';
import { HostAddresses } from './host-addresses.js';
import { Prober } from './prober.js';

function createProber(settings: ChecksSettings, clock: Clock, timers: Timers): Prober {
  const hosts = new HostAddresses(clock, settings['rookery.checks.concurrency']);
  timers.every('host names', 60_000, () => hosts.prune());
  return new Prober(AllowedNetworks.of(settings), hosts, settings['rookery.checks.timeout-ms']);
}

function createChecks(registry: Registry, clock: Clock, settings: ChecksSettings, prober: Prober): Checks {
  return new Checks(registry, clock, settings, (...check) => prober.probe(...check));
}

@Module({
  imports: [CoreModule, ClusterModule, EurekaApiModule, OutagesModule],
  providers: [
    ChecksMonitor,
    { provide: Prober, useFactory: createProber, inject: [ChecksSettings, Clock, Timers] },
    { provide: Checks, useFactory: createChecks, inject: [Registry, Clock, ChecksSettings, Prober] },
  ],
})
export class ChecksModule {
  constructor(
    checks: Checks,
    prober: Prober,
    connections: HeartbeatConnections,
    outages: Outages,
    bulletins: Bulletins,
    availability: Availability,
    timers: Timers,
  ) {
    bulletins.add(checks.topic);
    outages.addWitness(() => checks.evidence);
    connections.closed.subscribe((key) => checks.noteClosedConnection(key));
    timers.every('checks', CHECKS_TICK_MS, () => checks.tick());
    availability.phases.subscribe((phase) => {
      if (phase === 'available') checks.start();
      if (phase !== 'stopping') return;
      checks.stop();
      prober.close();
    });
  }
}
