import { DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { systemClock as clock } from '@rookery/support';
import { Environment } from '../../options/environment.js';
import type { OrStrings } from '../../options/or-strings.js';
import type { InstanceConfig } from '../../options/record-variables.js';
import type { ConnectionWithSink } from '../call-sink.js';
import { graceMs } from '../grace.js';
import type { DiscoveryProvider } from '../provider.js';
import type { SpringProvider } from '../spring-provider.js';
import { eurekaCallSink } from './eureka-call-sink.js';
import { type EurekaConfig, resolveEurekaConfig } from './eureka-config.js';
import type { EurekaOptions } from './eureka-options.js';
import { withFields } from './eureka-record.js';
import { EurekaRegistrar } from './eureka-registrar.js';
import { EurekaResolver } from './lookup/eureka-resolver.js';
import { RegistryConnection } from './transport/registry-connection.js';

/** Discovery through Rookery, or any other server that speaks Eureka's protocol. */
export function eureka(options: OrStrings<EurekaOptions> = {}): DiscoveryProvider {
  // The environment is read late, so that `ConfigModule` can fill it first.
  const provider: SpringProvider = {
    name: 'Eureka',
    isEureka: true,
    connect: (instance) =>
      connectToEureka(resolveEurekaConfig(options, new Environment(process.env)), instance),
  };
  return provider;
}

export function connectToEureka(config: EurekaConfig, instance: InstanceConfig): ConnectionWithSink {
  const connection = new RegistryConnection(clock, config, instance.zone);
  // The catalog does not say how often its apps renew. This app's own interval is the best guess.
  const catalogGraceMs = graceMs(instance.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS);
  const resolver = new EurekaResolver(clock, connection, config, catalogGraceMs);
  return {
    resolver,
    registrar: new EurekaRegistrar(clock, connection, resolver, (drafted) => {
      const record = withFields(drafted, instance.recordFields);
      return config.beforeRegistration ? config.beforeRegistration(record) : record;
    }),
    callSink: eurekaCallSink(connection.transport, config.auth),
    hurry: () => connection.hurry(),
    close: () => {
      resolver.close();
      return connection.close();
    },
  };
}
