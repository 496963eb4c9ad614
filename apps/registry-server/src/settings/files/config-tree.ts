import { basename } from 'node:path';
import type { Property, Source } from '../property.js';
import type { Resources } from './resources.js';

/** Links can make a folder hold itself. */
const MAX_DEPTH = 10;

/** A `configtree:` folder, as mounted secrets are: each file's path is a name, and its text the value. */
export function readConfigTree(resources: Resources, folder: string): readonly Source[] {
  const propertiesIn = (path: string, names: readonly string[]): Property[] => {
    if (resources.isFile(path)) {
      const value = resources
        .read(path)
        .toString()
        .replace(/^(.*)\r?\n$/, '$1');
      return [{ key: names.join('.'), value, origin: resources.shown(path), isLiteral: true }];
    }
    if (names.length > MAX_DEPTH) return [];
    return resources.pathsIn(path).flatMap((child) => propertiesIn(child, [...names, basename(child)]));
  };
  return resources.once(folder, () => [propertiesIn(folder, [])]);
}
