/** V8 keeps a whole URL or document in memory while any slice of it lives. Concatenating forces a copy of the slice. */
export function copyOf(text: string): string {
  return ` ${text}`.slice(1);
}
