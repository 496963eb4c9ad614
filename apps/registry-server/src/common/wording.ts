// Wording that the command line and the dashboard share. The page bundles this file, so it may import only types.

/** No share is rounded to 0%, or to 100%, that is not exactly that. */
export function percent(part: number, whole: number): string {
  const rounded = Number(((100 * part) / whole).toPrecision(2));
  return rounded === 100 && part < whole ? '>99%' : `${rounded}%`;
}

/** Joins the first `most` names, and counts the others. */
export function listOf(names: readonly string[], most: number): string {
  return names.slice(0, most).join(', ') + (names.length > most ? ` and ${names.length - most} more` : '');
}
