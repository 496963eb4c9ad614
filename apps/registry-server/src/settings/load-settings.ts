import { quote, relaxed, suggestion } from '@rookery/support';
import { RegistryStartError } from '../runtime/start-error.js';
import { checkSettings } from './check-settings.js';
import { DECLARATIONS } from './declarations.js';
import { type Environment, environmentProperties, flagProperties } from './process-sources.js';
import type { Property } from './property.js';
import type { Settings } from './settings.js';

/** A setting comes from a flag, else the environment, else its default. */
export function loadSettings(args: readonly string[], environment: Environment): Settings {
  const flags = flagProperties(args);
  const known = DECLARATIONS.map(({ key }) => key);
  const stray = flags.find(({ key }) => !known.some((name) => relaxed(name) === relaxed(key)));
  if (stray)
    throw new RegistryStartError(`${quote(stray.key)} is not a setting.${suggestion(stray.key, known)}`);

  const properties = [...flags, ...environmentProperties(environment)];
  const sources = new Map<string, Property>();
  const values = new Map<string, unknown>();
  for (const { key, type } of DECLARATIONS) {
    const property = properties.find((candidate) => relaxed(candidate.key) === relaxed(key));
    if (!property || property.value === '') continue;
    sources.set(key, property);
    values.set(key, type.parse(property.value));
  }
  return checkSettings(
    values,
    (key) => `${sources.get(key)?.origin} says ${quote(sources.get(key)?.value ?? '')}`,
  );
}
