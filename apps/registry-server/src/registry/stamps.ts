/** When a write happened, in microseconds, and on which node. Later stamps sort later as text, and no two are equal. */
export type Stamp = string;

const DIGITS = 16;

export function isStamp(text: string): boolean {
  return /^[0-8]\d{15}-\w{1,32}$/.test(text);
}

export function stampOf(microseconds: number, node: string): Stamp {
  return `${String(microseconds).padStart(DIGITS, '0')}-${node}`;
}

export function timeOf(stamp: Stamp): number {
  return Number(stamp.slice(0, DIGITS));
}

export function nodeOf(stamp: Stamp): string {
  return stamp.slice(DIGITS + 1);
}

export function laterOf(left: Stamp | undefined, right: Stamp | undefined): Stamp | undefined {
  return left === undefined || (right !== undefined && right > left) ? right : left;
}
