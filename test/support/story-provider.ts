import type { DiscoveryProvider, Registrar } from '../../libs/discovery/src/index.js';

/** A provider with no network. It writes each registration's status, and each cancel, to `story`. */
export function storyProvider(story: string[], overrides: Partial<Registrar> = {}) {
  const registrar: Registrar = {
    register: async ({ status }) => void story.push(status),
    deregister: async () => void story.push('cancel'),
    ...overrides,
  };
  const resolver = { watchInstances: async () => {}, watchServices: async () => {} };
  return { registrar, connect: () => ({ resolver, registrar }) } satisfies DiscoveryProvider & {
    registrar: Registrar;
  };
}
