import { basename } from 'node:path';
import type { FoundSettings, Search } from '../files/search.js';
import { findSettingsFiles } from '../files/settings-files.js';
import type { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';

const PREFIX = 'spring.cloud.bootstrap';
const SWITCH = `${PREFIX}.enabled`;
const NAME = 'bootstrap';

/**
 * Finds `bootstrap.yml` and its variants, which Spring Cloud looks for before the application's files.
 * Gives `undefined` if there are none, or if Spring would not read them.
 */
export function findBootstrapFiles(search: Search, findings: Findings): FoundSettings | undefined {
  const { resources, above } = search;
  const given = new Lookup(above);
  if (given.isOn(SWITCH) === false) return undefined;

  const statedSettings = statedSearchSettings(given);
  const directing = [statedSettings, defaultSearchSettings(given), ...above];
  const found = findSettingsFiles({ ...search, above: directing, bootstrap: undefined });
  // This search also finds a file that `spring.config.location` names, which is not a bootstrap file.
  const own = found.documents
    .flatMap((document) => resources.pathOf(document) ?? [])
    .find((path) => statedSettings.length > 0 || basename(path).startsWith(NAME));
  if (own && lacksBootstrap(search)) {
    findings.warnings.add(
      `${resources.shown(own)} is not read, as the jar lacks spring-cloud-starter-bootstrap. Set ${SWITCH}=true to read it`,
    );
    return undefined;
  }
  findings.adopt(found.findings);
  // Up to Spring Boot 2.3 this search always ran. Since then, only a bootstrap file suggests that it runs.
  return own || (found.isLegacy && found.documents.length > 0) ? found : undefined;
}

/** Whether the Eureka server is known to have had no bootstrap phase. */
export function lacksBootstrap({ above, resources: { jar } }: Search): boolean {
  const given = new Lookup(above);
  const isEnabled = given.isOn(SWITCH);
  if (isEnabled !== undefined) return !isEnabled;
  if (jar?.isForBootBefore(2, 4) !== false) return false;
  return (
    !jar.hasLibrary('spring-cloud-starter-bootstrap') && !given.isOn('spring.config.use-legacy-processing')
  );
}

/**
 * A bootstrap file's profiles replace the application's, whose files may have the password. Since 2.4 such a
 * file may be a leftover that Spring never read, so if nothing shows the version, the operator must decide.
 */
export function checkChoiceOfProfiles(
  { above, resources }: Search,
  alone: FoundSettings,
  withBootstrap: FoundSettings,
  findings: Findings,
): void {
  const lost = alone.profiles.filter((profile) => !withBootstrap.profiles.includes(profile));
  if (lost.length === 0 || alone.documents.every((document) => withBootstrap.documents.includes(document)))
    return;
  const clash = `A bootstrap file chooses the profiles ${withBootstrap.profilesInForce.join(', ')}, so the settings for ${lost.join(', ')} are not read`;
  const isSure =
    withBootstrap.isLegacy ||
    resources.jar?.isForBootBefore(2, 4) !== undefined ||
    new Lookup(above).isOn(SWITCH);
  if (isSure) findings.warnings.add(clash);
  else findings.problems.add(`${clash}. Pass --${SWITCH}=true for that, or false to pass over the file`);
}

function statedSearchSettings(given: Lookup): Source {
  return ['name', 'location', 'additional-location'].flatMap((name) => {
    const stated = given.find(`${PREFIX}.${name}`);
    return stated ? { ...stated, key: `spring.config.${name}` } : [];
  });
}

/** The application's locations apply to the bootstrap too, but as optional: its own search reports missing ones. */
function defaultSearchSettings(given: Lookup): Source {
  const locations = ['spring.config.location', 'spring.config.additional-location'].flatMap((key) =>
    given.list(key).map((item, index) => ({
      ...item,
      key: `${key}[${index}]`,
      value: item.value.replace(/(^|;)\s*(optional:)?/g, '$1optional:'),
    })),
  );
  return [{ key: 'spring.config.name', value: NAME, origin: '' }, ...locations];
}
