import { createRequire } from 'node:module';
import type { Agent } from 'undici';

/** Loads a library at its first use. Many nodes never need it, and should not wait for it or hold it in memory. */
export function onFirstUse<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= createRequire(import.meta.url)(name) as Library);
}

export const agentClass: () => typeof Agent = onFirstUse('undici/lib/dispatcher/agent.js');
