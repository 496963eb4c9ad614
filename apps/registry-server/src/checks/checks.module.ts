import { Module } from '@nestjs/common';
import { Bulletins } from '../cluster/bulletins.js';
import { ClusterModule } from '../cluster/cluster.module.js';
import { REPORT_INTERVAL_MS } from '../cluster/roster.js';
import { CoreModule } from '../core/core.module.js';
import { EurekaApiModule } from '../eureka-api/eureka-api.module.js';
import { HeartbeatConnections } from '../eureka-api/heartbeat-connections.js';
import { Availability } from '../node/availability.js';
import { Timers } from '../node/timers.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { AllowedNetworks } from './allowed-networks.js';
import { readCheckReport } from './checkers.js';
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
  const policy = {
    method: settings['rookery.checks.method'],
    intervalMs: settings['rookery.checks.interval-ms'],
    timeoutMs: settings['rookery.checks.timeout-ms'],
    failures: settings['rookery.checks.failures'],
    concurrency: settings['rookery.checks.concurrency'],
  };
  return new Checks(registry, clock, policy, (...check) => prober.probe(...check));
}

@Module({
  imports: [CoreModule, ClusterModule, EurekaApiModule],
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
    bulletins: Bulletins,
    availability: Availability,
    timers: Timers,
  ) {
    bulletins.add({
      name: 'checks',
      version: 1,
      changes: checks.news,
      repeatMs: REPORT_INTERVAL_MS,
      write: () => checks.report(),
      read: (bulletin) => checks.receive(readCheckReport(bulletin)),
    });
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
