import { validateSync } from 'class-validator';
import { RegistryStartError } from '../runtime/start-error.js';
import { DECLARATIONS } from './declarations.js';
import { Settings } from './settings.js';

/** The defaults with `values` laid over them. `describe` says how a value that is refused was given. */
export function checkSettings(
  values: ReadonlyMap<string, unknown>,
  describe: (key: string) => string,
): Settings {
  const settings = Object.assign(new Settings(), Object.fromEntries(values));
  const [problem] = validateSync(settings);
  const declaration = DECLARATIONS.find(({ key }) => key === problem?.property);
  if (declaration) {
    throw new RegistryStartError(
      `${declaration.key} must be ${declaration.type.expects}, but ${describe(declaration.key)}`,
    );
  }
  return settings;
}
