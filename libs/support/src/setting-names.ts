import { distance } from 'fastest-levenshtein';

/**
 * What all of Spring's spellings of a name share: `a.bc-de`, `a.bcDe`, `A_BCDE` and `A_BC_DE` are
 * one name.
 */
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

/** " Did you mean …?" for the known name that `key` is most likely a slip of; else nothing. */
export function suggestion(key: string, known: readonly string[]): string {
  const written = relaxed(key);
  const allowedEdits = Math.min(3, lastPart(key).length / 2);
  const [nearest] = known
    .map((name) => ({ name, edits: distance(written, relaxed(name)) }))
    .filter(({ name, edits }) => edits <= allowedEdits || isMisplaced(key, name))
    .sort((left, right) => left.edits - right.edits);
  return nearest ? ` Did you mean ${nearest.name}?` : '';
}

/** The right name at the wrong depth, as a slip in YAML's indentation gives. */
function isMisplaced(key: string, name: string): boolean {
  if (key.toLowerCase() === `eureka.${name}` || (key.length > 3 && relaxed(key) === lastPart(name)))
    return true;
  return lastPart(key).length > 12 && lastPart(key) === lastPart(name);
}

function lastPart(key: string): string {
  return relaxed(key.slice(key.lastIndexOf('.') + 1));
}
