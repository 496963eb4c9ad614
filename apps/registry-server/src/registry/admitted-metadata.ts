import { type Mark, type Metadata, REGISTRY_KEYS } from '@rookery/protocol';

/**
 * Returns a write's metadata without the keys that only the registry may set. Sending such a key is no error, since a
 * tool may write back what it has read. A key that is also in `stored` keeps its stored value, and `mark` is added.
 */
export function admittedMetadata(given: Metadata, mark: Mark | undefined, stored?: Metadata): Metadata {
  if (!mark && !REGISTRY_KEYS.some((key) => key in given)) return given;
  const admitted: Record<string, string> = { ...given };
  for (const key of REGISTRY_KEYS) {
    const value = key in given ? stored?.[key] : undefined;
    if (value === undefined) delete admitted[key];
    else admitted[key] = value;
  }
  return mark ? { ...admitted, [mark]: 'true' } : admitted;
}
