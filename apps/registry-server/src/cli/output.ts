import { quote } from '@rookery/support';
import { percent } from '../common/wording.js';

export type Cell = string | number | null | undefined;

/** Quotes text that has control characters. Names come from whoever registered, and must not drive the terminal. */
export function printable(cell: Cell): string {
  const text = String(cell ?? '') || '-';
  const quoted = quote(text);
  return /\\[bfnrtu]/.test(quoted.replaceAll('\\\\', '')) ? quoted : text;
}

/** A cell that is longer than its column's limit overflows in its own row, so that it does not widen the others. */
export function printTable(rows: readonly (readonly Cell[])[], limits: readonly number[] = []): void {
  const texts = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of texts)
    row.forEach(({ length }, column) => {
      if (length <= (limits[column] ?? Infinity)) widths[column] = Math.max(widths[column] ?? 0, length);
    });
  const lines = texts.map((row) => row.map((text, column) => text.padEnd(widths[column] ?? 0)).join('  '));
  console.log(lines.map((line) => line.trimEnd()).join('\n'));
}

export function shareCell(part: number, whole: number): string | undefined {
  return whole > 0 ? percent(part, whole) : undefined;
}

export function msCell(ms: number | null): string | undefined {
  return ms === null ? undefined : `${Number(ms.toPrecision(2))} ms`;
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, undefined, 2));
}
