import { distance } from 'fastest-levenshtein';

/** Reduces a name to what all of Spring's spellings share: `a.bc-de`, `a.bcDe`, `A_BCDE` and `A_BC_DE` are one name. */
export function relaxed(key: string): string {
  return key.toLowerCase().replace(/[^a-z0-9]/g, '');
}

/** What follows `prefix` in `key`, as it was written, if `key` begins with any spelling of it. */
export function afterPrefix(key: string, prefix: string): string | undefined {
  const wanted = relaxed(prefix);
  for (const { index } of key.matchAll(/[._[]/g)) {
    if (relaxed(key.slice(0, index)) === wanted) return key.slice(key[index] === '[' ? index : index + 1);
  }
  return undefined;
}

/** Gives " Did you mean …?" with the known name that `key` most likely misspells, or empty text if none is close. */
export function suggestion(key: string, known: readonly string[]): string {
  const written = relaxed(key);
  const allowedEdits = Math.min(3, lastPart(key).length / 2);
  const [nearest] = known
    .map((name) => ({ name, edits: distance(written, relaxed(name)) }))
    .filter(({ name, edits }) => edits <= allowedEdits || isMisplaced(key, name))
    .sort((left, right) => left.edits - right.edits);
  return nearest ? ` Did you mean ${nearest.name}?` : '';
}

/** Whether `key` is the right name at the wrong depth, as happens with wrong indentation in YAML. */
function isMisplaced(key: string, name: string): boolean {
  if (key.toLowerCase() === `eureka.${name}` || (key.length > 3 && relaxed(key) === lastPart(name)))
    return true;
  return lastPart(key).length > 12 && lastPart(key) === lastPart(name);
}

function lastPart(key: string): string {
  return relaxed(key.slice(key.lastIndexOf('.') + 1));
}
