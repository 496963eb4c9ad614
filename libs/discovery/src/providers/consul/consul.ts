import { systemClock as clock } from '@rookery/support';
import { Environment } from '../../options/environment.js';
import type { OrStrings } from '../../options/or-strings.js';
import type { DiscoveryProvider } from '../provider.js';
import type { SpringProvider } from '../spring-provider.js';
import { ConsulAgent } from './consul-agent.js';
import { type ConsulConfig, resolveConsulConfig } from './consul-config.js';
import { type ConsulOptions, SPRING_NAMES } from './consul-options.js';
import { ConsulRegistrar } from './consul-registrar.js';
import { ConsulResolver } from './consul-resolver.js';

/** Discovery through a Consul agent, beside Spring Cloud Consul's apps and any others. */
export function consul(options: OrStrings<ConsulOptions> = {}): DiscoveryProvider {
  const provider: SpringProvider = {
    name: 'Consul',
    springNames: SPRING_NAMES,
    connect: ({ worker }) => {
      const stated = resolveConsulConfig(options, new Environment(process.env));
      // A worker has no page that the agent could check.
      const config: ConsulConfig = worker ? { ...stated, check: 'ttl' } : stated;
      const agent = new ConsulAgent(clock, config);
      return {
        resolver: new ConsulResolver(clock, agent, config),
        registrar: new ConsulRegistrar(clock, agent, config),
        close: () => agent.close(),
      };
    },
  };
  return provider;
}
