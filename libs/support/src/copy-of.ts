/** V8 keeps a whole URL or document for as long as any text that was cut from it. Joining makes it copy the text. */
export function copyOf(text: string): string {
  return ` ${text}`.slice(1);
}
