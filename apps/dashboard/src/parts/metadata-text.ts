import { describeSplitGroup } from '../../../registry-server/src/traffic/traffic-wording.js';
import type { Metadata } from '../data/types.js';

/**
 * Reads text such as `version=2 tier=gold`. A value may have spaces, so a pair ends only where the next begins. Text
 * that still describes `original` gives that, whatever its values hold.
 */
export function metadataIn(text: string, original?: Metadata): Metadata | undefined {
  if (original && text === describeSplitGroup(original)) return original;
  const written = text.trim().split(/\s+(?=[^\s=]+=)/);
  const pairs = written.flatMap((pair): [string, string][] => {
    const [, key, value = ''] = /^([^=]+)=(.*)$/.exec(pair) ?? [];
    return key ? [[key, value]] : [];
  });
  const metadata = Object.fromEntries(pairs);
  return Object.keys(metadata).length === written.length ? metadata : undefined;
}
