import type { Figures } from '../data/types.js';
import { number, rate } from '../parts/format.js';
import type { Tone } from '../parts/status.js';

/** From these shares of failed calls, a caller's calls to a service are coloured as troubled, and as failing. */
export const WARN_SHARE = 0.001;
export const BAD_SHARE = 0.1;

export function toneOf({ count, failed }: Pick<Figures, 'count' | 'failed'>): Tone {
  if (count === 0) return 'plain';
  if (failed / count >= BAD_SHARE) return 'bad';
  return failed / count >= WARN_SHARE ? 'warn' : 'good';
}

export function perSecond(figures: Figures): string {
  return `${rate(figures.perSecond)}/s`;
}

export function latency(ms: number | null): string {
  if (ms === null) return '';
  const rounded = Number(ms.toPrecision(2));
  return rounded >= 1000 ? `${number(rounded / 1000)} s` : `${rate(rounded)} ms`;
}
