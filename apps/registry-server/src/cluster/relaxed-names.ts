import { relaxed } from '@rookery/support';

/** Looks a zone or a region up in a map from the settings, whose keys may be in any spelling that Spring allows. */
export function entryNamed<Value>(
  map: Readonly<Record<string, Value>> = {},
  name: string,
): Value | undefined {
  return Object.entries(map).find(([key]) => relaxed(key) === relaxed(name))?.[1];
}
