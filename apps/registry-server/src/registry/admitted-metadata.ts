import { type Mark, type Metadata, REGISTRY_KEYS } from '@rookery/protocol';

interface Exceptions {
  /** The stored metadata, if the write may keep the registry's keys that are in both. */
  readonly held?: Metadata | undefined;
  /** For a node's own write. */
  readonly mark?: Mark | undefined;
}

/** A write's metadata without the registry's own keys. They are no error, since a tool may write back what it has read. */
export function admittedMetadata(given: Metadata, { held, mark }: Exceptions): Metadata {
  if (!mark && !REGISTRY_KEYS.some((key) => key in given)) return given;
  const admitted: Record<string, string> = { ...given };
  for (const key of REGISTRY_KEYS) {
    const value = key in given ? held?.[key] : undefined;
    if (value === undefined) delete admitted[key];
    else admitted[key] = value;
  }
  return mark ? { ...admitted, [mark]: 'true' } : admitted;
}
