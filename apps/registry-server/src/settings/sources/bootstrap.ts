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
 * `bootstrap.yml` and its kin, which Spring Cloud finds by a search of its own before the application's.
 * `undefined` if there are none, or if Spring would not read them.
 */
export function findBootstrapFiles(search: Search, findings: Findings): FoundSettings | undefined {
  const { resources, above } = search;
  const process = new Lookup(above);
  if (process.isOn(SWITCH) === false) return undefined;

  const redirections = redirectionsIn(process);
  const directed = [redirections, usualDirections(process), ...above];
  const found = findSettingsFiles({ ...search, above: directed, bootstrap: undefined });
  // A file that `spring.config.location` names outright is found here too.
  const own = found.documents
    .flatMap((document) => resources.pathOf(document) ?? [])
    .find((path) => redirections.length > 0 || basename(path).startsWith(NAME));
  if (own && lacksBootstrap(search)) {
    findings.warnings.add(
      `${resources.shown(own)} is not read, as the jar lacks spring-cloud-starter-bootstrap. Set ${SWITCH}=true to read it`,
    );
    return undefined;
  }
  findings.adopt(found.findings);
  // Up to 2.3 the search always ran. Since then, only a file of its own suggests that it does.
  return own || (found.isLegacy && found.documents.length > 0) ? found : undefined;
}

/** Whether the Eureka server is known to have had none. */
export function lacksBootstrap({ above, resources: { jar } }: Search): boolean {
  const process = new Lookup(above);
  const isEnabled = process.isOn(SWITCH);
  if (isEnabled !== undefined) return !isEnabled;
  if (jar?.isForBootBefore(2, 4) !== false) return false;
  return (
    !jar.hasLibrary('spring-cloud-starter-bootstrap') && !process.isOn('spring.config.use-legacy-processing')
  );
}

/**
 * A bootstrap file's profiles replace the application's, whose files may have the password. Since 2.4 such a
 * file may be a leftover that Spring never read, so with nothing to tell, the operator must say.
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

function redirectionsIn(process: Lookup): Source {
  return ['name', 'location', 'additional-location'].flatMap((name) => {
    const stated = process.find(`${PREFIX}.${name}`);
    return stated ? { ...stated, key: `spring.config.${name}` } : [];
  });
}

/** The application's locations apply here as well, but it is for its own search to miss them. */
function usualDirections(process: Lookup): Source {
  const locations = ['spring.config.location', 'spring.config.additional-location'].flatMap((key) =>
    process.list(key).map((item, index) => ({
      ...item,
      key: `${key}[${index}]`,
      value: item.value.replace(/(^|;)\s*(optional:)?/g, '$1optional:'),
    })),
  );
  return [{ key: 'spring.config.name', value: NAME, origin: '' }, ...locations];
}
