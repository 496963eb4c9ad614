import { declarationsOf, type Group, type SettingType } from '../settings/declarations.js';
import { loadSettings } from '../settings/load-settings.js';
import { Settings } from '../settings/settings.js';
import { printJson, printTable } from './output.js';

const MASK = '******';
const VALUE_WIDTH = 24;

interface Row {
  readonly key: string;
  readonly value: unknown;
}

/** What `serve` would run with, given the same flags, environment and folder. */
export function config(args: readonly string[], asJson: boolean): void {
  const { settings, origins, warnings } = loadSettings(args, process.env, process.cwd());
  const rows = rowsOf('', Settings, settings).map((row) => ({
    ...row,
    origin: origins.get(row.key) ?? 'default',
  }));
  for (const warning of warnings) console.error(`rookery: ${warning}`);
  if (asJson) printJson(rows);
  else
    printTable(
      [
        ['SETTING', 'VALUE', 'FROM'],
        ...rows.map(({ key, value, origin }) => [key, [value ?? []].flat().map(String).join(), origin]),
      ],
      [Infinity, VALUE_WIDTH],
    );
}

function rowsOf(key: string, type: SettingType | Group, value: unknown): Row[] {
  const childKey = (name: string): string => (key ? `${key}.${name}` : name);
  const children = new Map<string, unknown>(typeof value === 'object' && value ? Object.entries(value) : []);
  if (typeof type === 'function')
    return declarationsOf(type).flatMap((field) =>
      rowsOf(childKey(field.key), field.type, children.get(field.key)),
    );
  const { entries, isSecret } = type;
  if (entries) return [...children].flatMap(([name, entry]) => rowsOf(childKey(name), entries, entry));
  if (value === undefined) return [{ key, value: null }];
  return [{ key, value: isSecret ? masked(value, type) : value }];
}

/** A URL is shown without its credentials, since where it points is what an operator came to see. */
function masked(value: unknown, type: SettingType): unknown {
  if (Array.isArray(value)) return value.map((item) => masked(item, type));
  return type.isUrl ? String(value).replace(/\/\/.*@/s, `//${MASK}@`) : MASK;
}
