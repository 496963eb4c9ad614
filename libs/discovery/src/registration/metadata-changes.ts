import { assertPortableMetadata, type Metadata } from '@rookery/protocol';
import { isPlainObject, isTextMap } from '@rookery/support';
import type { MetadataChanges } from './service-registry.js';

export function applyChanges(metadata: Metadata, changes: MetadataChanges): Metadata {
  const merged = Object.entries({ ...metadata, ...changes });
  return Object.fromEntries(merged.filter((entry): entry is [string, string] => entry[1] !== undefined));
}

/** Metadata that the registry refuses would hold up every later change of the record, `DOWN` included. */
export function checkChanges(changes: MetadataChanges): MetadataChanges {
  const added = isPlainObject(changes) ? applyChanges({}, changes) : undefined;
  if (!isTextMap(added)) throw new TypeError('Metadata must be an object whose values are strings');
  assertPortableMetadata(added);
  return changes;
}
