import { basename } from 'node:path';
import type { Property, Source } from '../property.js';
import type { Resources } from './resources.js';

/** Symbolic links can make a folder contain itself. */
const MAX_DEPTH = 10;

/** Reads a `configtree:` folder, such as mounted secrets. Each file's path is a key, and its text is the value. */
export function readConfigTree(resources: Resources, folder: string): readonly Source[] {
  const propertiesIn = (path: string, names: readonly string[]): Property[] => {
    resources.noteInTree(path);
    if (resources.isFile(path)) {
      const text = resources.read(path).toString();
      const value = text.replace(/^(.*)\r?\n$/, '$1');
      return [{ key: names.join('.'), value, origin: resources.shown(path), isLiteral: true }];
    }
    if (names.length > MAX_DEPTH) return [];
    return resources.pathsIn(path).flatMap((child) => propertiesIn(child, [...names, basename(child)]));
  };
  return resources.parseOnce(folder, () => [propertiesIn(folder, [])]);
}
