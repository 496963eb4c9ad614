import { createRequire } from 'node:module';

/** A library that many nodes never need, and so should neither wait for at their start nor hold in memory. */
export function onFirstUse<Library>(name: string): () => Library {
  let library: Library | undefined;
  return () => (library ??= createRequire(import.meta.url)(name) as Library);
}
