import { APPLICATION_JSON, flattenJson, quote, relaxed } from '@rookery/support';
import { parseYaml } from '../files/yaml-file.js';
import type { Findings } from '../findings.js';
import { COMMAND_LINE, ENVIRONMENT, type Property, type Source } from '../property.js';
import { RegistryStartError } from '../start-error.js';
import { javaOptionSources, systemProperty } from './java-options.js';

/** The sources that outrank every file, with the highest rank first. */
export function processSources(
  args: readonly string[],
  env: NodeJS.ProcessEnv,
  findings: Findings,
): Source[] {
  const { flags, systemProperties } = readArguments(args);
  const variables = Object.entries(env).map(([key, value = '']) => ({ key, value, origin: ENVIRONMENT }));
  const others = [systemProperties, ...javaOptionSources(env, findings), variables];
  return [flags, ...(findings.attempt(() => jsonSources([flags, ...others])) ?? []), ...others];
}

function jsonSources(sources: readonly Source[]): Source[] {
  const json = sources.flat().find(({ key, value }) => value && relaxed(key) === relaxed(APPLICATION_JSON));
  if (!json) return [];
  try {
    // A null counts as empty, so that a password which a template left out stops the start.
    return [flattenJson(json.value).map(({ key, value }) => ({ key, value, origin: json.key }))];
  } catch {
    // Spring also accepts YAML here, and YAML's parser names the line of a mistake in either format.
    return parseYaml(json.value, json.key);
  }
}

/** Reads `--name=value`, `--name value`, a bare `--name` as true, and Java's `-Dname=value`. */
function readArguments(args: readonly string[]): { flags: Source; systemProperties: Source } {
  const properties: Property[] = [];
  const systemProperties: Property[] = [];
  const pending = [...args];
  for (let arg = pending.shift(); arg !== undefined; arg = pending.shift()) {
    const forJava = systemProperty(arg, COMMAND_LINE);
    if (forJava) {
      systemProperties.push(forJava);
      continue;
    }
    const [, key, inline] = /^--([^=]+)(?:=(.*))?$/s.exec(arg) ?? [];
    if (!key) {
      // The argument is not shown after a flag, because it may be the rest of a password that needed quotes.
      const shown =
        properties.length === 0
          ? quote(arg.replace(/=.*/s, '=…'))
          : `What follows --${properties.at(-1)?.key}`;
      throw new RegistryStartError(`${shown} is not a flag. Write settings as --server.port=8762`);
    }
    const value = inline ?? (pending[0]?.startsWith('--') ? undefined : pending.shift());
    properties.push({ key, value: value ?? 'true', origin: COMMAND_LINE, isBare: value === undefined });
  }
  return { flags: properties, systemProperties };
}
