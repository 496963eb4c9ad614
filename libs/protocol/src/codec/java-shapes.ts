import type { DataCenter, Metadata } from '../model/instance-record.js';

export const EMPTY_MAP_CLASS = 'java.util.Collections$EmptyMap';
export const AMAZON_CLASS = 'com.netflix.appinfo.AmazonInfo';

const COMPACT_AMAZON_KEYS = new Set([
  'instance-id',
  'public-ipv4',
  'public-hostname',
  'local-ipv4',
  'availability-zone',
]);

/** Java clients load this class by name, so it is never the one that a registration stated. */
export function dataCenterClass({ name }: DataCenter): string {
  return name === 'Amazon' ? AMAZON_CLASS : 'com.netflix.appinfo.InstanceInfo$DefaultDataCenterInfo';
}

/** Java needs metadata in an Amazon data centre, and fails on it in any other. */
export function dataCenterMetadata(
  { name, metadata = {} }: DataCenter,
  compact: boolean,
): Metadata | undefined {
  if (name !== 'Amazon') return undefined;
  if (!compact) return metadata;
  return Object.fromEntries(Object.entries(metadata).filter(([key]) => COMPACT_AMAZON_KEYS.has(key)));
}
