/** FNV-1a's own starting value. */
export const HASH_SEED = 0x811c9dc5;

/** FNV-1a, then a finishing mix so that ids that differ in one character get unrelated scores. */
export function hash(text: string, seed: number): number {
  let value = seed;
  for (let index = 0; index < text.length; index++)
    value = Math.imul(value ^ text.charCodeAt(index), 0x01000193);
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}
