/** The value of a `token` option at this moment. A blank one counts as none. */
export async function readToken(
  option: string | (() => string | Promise<string>) | undefined,
): Promise<string | undefined> {
  return (typeof option === 'function' ? await option() : option)?.trim() || undefined;
}
