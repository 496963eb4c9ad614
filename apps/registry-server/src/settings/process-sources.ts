import { quote } from '@rookery/support';
import { RegistryStartError } from '../runtime/start-error.js';
import type { Property } from './property.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** Reads `--name=value`, `--name value`, and a bare `--name` as true. A later flag outranks an earlier. */
export function flagProperties(args: readonly string[]): Property[] {
  const properties: Property[] = [];
  const pending = [...args];
  for (let arg = pending.shift(); arg !== undefined; arg = pending.shift()) {
    const [, key, inline] = /^--([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
    if (!key)
      throw new RegistryStartError(`${quote(arg)} is not a flag. Write settings as --server.port=8762`);
    const value = inline ?? (pending[0]?.startsWith('--') ? undefined : pending.shift()) ?? 'true';
    properties.unshift({ key, value, origin: 'the command line' });
  }
  return properties;
}

export function environmentProperties(environment: Environment): Property[] {
  return Object.entries(environment).map(([key, value = '']) => ({ key, value, origin: 'the environment' }));
}
