import { systemClock as clock } from '@rookery/support';
import { Environment } from '../../options/environment.js';
import type { OrStrings } from '../../options/or-strings.js';
import type { DiscoveryProvider } from '../provider.js';
import type { SpringProvider } from '../spring-provider.js';
import { loadLibrary } from './library.js';
import { Session } from './session.js';
import { resolveZooKeeperConfig } from './zookeeper-config.js';
import { SPRING_NAMES, type ZooKeeperOptions } from './zookeeper-options.js';
import { ZooKeeperRegistrar } from './zookeeper-registrar.js';
import { ZooKeeperResolver } from './zookeeper-resolver.js';

/** Discovery through ZooKeeper, beside Spring Cloud Zookeeper's apps. It needs `node-zookeeper-client`. */
export function zookeeper(options: OrStrings<ZooKeeperOptions> = {}): DiscoveryProvider {
  const provider: SpringProvider = {
    name: 'ZooKeeper',
    springNames: SPRING_NAMES,
    connect: async (instance) => {
      const config = resolveZooKeeperConfig(options, new Environment(process.env), instance);
      const session = new Session(clock, await loadLibrary(), config);
      const registrar = new ZooKeeperRegistrar(clock, session, config);
      return {
        resolver: new ZooKeeperResolver(clock, session, config),
        registrar,
        close: () => session.close({ keepsNodes: registrar.hasNode }),
      };
    },
  };
  return provider;
}
