/** Runs `ask` once for the same arguments, so that one answer of today's build serves every release. */
export function remembered<Args extends unknown[], Result>(ask: (...args: Args) => Result) {
  const results = new Map<string, Result>();
  return (...args: Args) => {
    const key = JSON.stringify(args);
    if (!results.has(key)) results.set(key, ask(...args));
    return results.get(key)!;
  };
}
