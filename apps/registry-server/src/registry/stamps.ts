import { MalformedBodyError } from '@rookery/protocol';

/** A write's hybrid time in microseconds, and its node. Later stamps sort later as text, and no two are equal. */
export type Stamp = string;

const DIGITS = 16;
/** How far ahead a stamp may be. This suits a node whose clock has reset to 1970. The digits run out in 2255. */
const HORIZON_YEARS = 120;
const YEAR_MS = 365 * 24 * 3_600_000;

export function isStamp(text: string): boolean {
  return /^[0-8]\d{15}-\w{1,32}$/.test(text);
}

/** The horizon moves with the wall clock, since a clock that followed a stamp up to a fixed limit would pass it. */
export function isWithinHorizon(microseconds: number, wallMs: number): boolean {
  return microseconds / 1000 <= wallMs + HORIZON_YEARS * YEAR_MS;
}

/** Throws a `MalformedBodyError` for a stamp that is too far ahead for the hybrid clock to follow. */
export function checkHorizon(stamp: Stamp, wallMs: number): void {
  if (!isWithinHorizon(timeOf(stamp), wallMs))
    throw new MalformedBodyError(`a stamp is over ${HORIZON_YEARS} years ahead of the clock`);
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
