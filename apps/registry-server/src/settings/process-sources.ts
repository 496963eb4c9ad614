import { quote } from '@rookery/support';
import { parseYaml } from './files/yaml-file.js';
import { COMMAND_LINE, ENVIRONMENT, type Property, type Source } from './property.js';
import { RegistryStartError } from './start-error.js';

export type Environment = Readonly<Record<string, string | undefined>>;

/** The sources that outrank every file, highest first. */
export function processSources(args: readonly string[], environment: Environment): Source[] {
  const json = environment.SPRING_APPLICATION_JSON;
  return [
    flagSource(args),
    ...(json ? parseYaml(json, 'SPRING_APPLICATION_JSON') : []),
    environmentSource(environment),
  ];
}

/** Reads `--name=value`, `--name value`, and a bare `--name` as true. */
function flagSource(args: readonly string[]): Source {
  const properties: Property[] = [];
  const pending = [...args];
  for (let arg = pending.shift(); arg !== undefined; arg = pending.shift()) {
    const [, key, inline] = /^--([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
    if (!key) {
      // It may be the rest of a password that needed quotes, or Java's -Dname=value.
      const shown =
        properties.length === 0
          ? quote(arg.replace(/=.*/s, '=…'))
          : `What follows --${properties.at(-1)?.key}`;
      throw new RegistryStartError(`${shown} is not a flag. Write settings as --server.port=8762`);
    }
    const value = inline ?? (pending[0]?.startsWith('--') ? undefined : pending.shift());
    properties.push({ key, value: value ?? 'true', origin: COMMAND_LINE, isBare: value === undefined });
  }
  return properties;
}

function environmentSource(environment: Environment): Source {
  return Object.entries(environment).map(([key, value = '']) => ({ key, value, origin: ENVIRONMENT }));
}
