import { Settings } from '../features.js';
import { declarationsOf, type Group, keyOfEntry, type SettingType } from '../settings/declarations.js';
import type { LoadedSettings } from './load-settings.js';
import { printTable } from './output.js';

const MASK = '******';
const VALUE_WIDTH = 24;

export interface SettingRow {
  readonly key: string;
  readonly value: unknown;
  readonly origin: string;
}

/** Lists every setting, with secrets masked. */
export function settingRows({ settings, origins }: LoadedSettings): SettingRow[] {
  return rowsOf('', Settings, settings).map((row) => ({ ...row, origin: origins.get(row.key) ?? 'default' }));
}

export function printSettings(heading: string, rows: readonly SettingRow[]): void {
  printTable(
    [
      [heading, 'VALUE', 'FROM'],
      ...rows.map(({ key, value, origin }) => [key, [value ?? []].flat().map(String).join(), origin]),
    ],
    [Infinity, VALUE_WIDTH],
  );
}

function rowsOf(key: string, type: SettingType | Group, value: unknown): Omit<SettingRow, 'origin'>[] {
  const childKey = (name: string): string => (key ? `${key}.${name}` : name);
  const children = new Map<string, unknown>(typeof value === 'object' && value ? Object.entries(value) : []);
  if (typeof type === 'function')
    return declarationsOf(type).flatMap((field) =>
      rowsOf(childKey(field.key), field.type, children.get(field.key)),
    );
  const { entries, isSecret } = type;
  if (entries)
    return [...children].flatMap(([name, entry]) => rowsOf(keyOfEntry(key, type, name), entries, entry));
  if (value === undefined) return [{ key, value: null }];
  return [{ key, value: isSecret ? masked(value, type) : value }];
}

/** Only the credentials of a URL are masked, because the operator needs to see where the URL points. */
function masked(value: unknown, type: SettingType): unknown {
  if (Array.isArray(value)) return value.map((item) => masked(item, type));
  return type.isUrl ? withoutCredentials(String(value)) : MASK;
}

export function withoutCredentials(url: string): string {
  return url.replace(/\/\/.*@/s, `//${MASK}@`);
}
