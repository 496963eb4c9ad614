import { systemClock as clock } from '@rookery/support';
import type { OrStrings } from '../../options/or-strings.js';
import type { DiscoveryProvider, Registrar } from '../provider.js';
import type { SpringProvider } from '../spring-provider.js';
import { ApiServer } from './api-server.js';
import { resolveKubernetesConfig } from './kubernetes-config.js';
import { type KubernetesOptions, SPRING_NAMES } from './kubernetes-options.js';
import { KubernetesResolver } from './kubernetes-resolver.js';

/** Discovery through Kubernetes' own Services, so that calls by name balance over pods with no registry. */
export function kubernetes(options: OrStrings<KubernetesOptions> = {}): DiscoveryProvider {
  const provider: SpringProvider = {
    name: 'Kubernetes',
    springNames: SPRING_NAMES,
    connect: async () => {
      const config = await resolveKubernetesConfig(options, process.env);
      const server = new ApiServer(clock, config);
      return {
        resolver: new KubernetesResolver(clock, server, config.namespace),
        registrar: listedByKubernetes(`${config.url}/${config.namespace}`),
        close: () => server.close(),
      };
    },
  };
  return provider;
}

/**
 * Kubernetes lists a pod itself, so there is nothing to write. With a registrar the app still counts as an instance,
 * and so has its shutdown delay: its signal comes at the same moment at which its callers are first told.
 */
function listedByKubernetes(registryId: string): Registrar {
  return { registryId, register: async () => {}, deregister: async () => {} };
}
