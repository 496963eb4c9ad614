import { basename } from 'node:path';
import type { Resources } from '../files/resources.js';
import type { FoundSettings, Search } from '../files/search.js';
import { findSettingsFiles } from '../files/settings-files.js';
import type { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';

const PREFIX = 'spring.cloud.bootstrap';
const NAME = 'bootstrap';

/**
 * `bootstrap.yml` and its kin, which Spring Cloud finds by a search of its own before the application's.
 * `undefined` if there are none, or if Spring would not read them.
 */
export function findBootstrapFiles(
  { resources, above, isLegacy }: Search,
  findings: Findings,
): FoundSettings | undefined {
  const process = new Lookup(above);
  const isEnabled = process.isOn(`${PREFIX}.enabled`);
  if (isEnabled === false) return undefined;

  const redirections = redirectionsIn(process);
  const found = findSettingsFiles({
    resources,
    above: [redirections, usualDirections(process), ...above],
    isLegacy,
  });
  // A file that `spring.config.location` names outright is found here too.
  const own = found.documents
    .flatMap((document) => resources.pathOf(document) ?? [])
    .find((path) => redirections.length > 0 || basename(path).startsWith(NAME));
  if (own && !isEnabled && isOffInJar(resources, process)) {
    findings.warnings.add(
      `${resources.shown(own)} is not read, as the jar lacks spring-cloud-starter-bootstrap. Set ${PREFIX}.enabled=true to read it`,
    );
    return undefined;
  }
  findings.adopt(found.findings);
  // Up to 2.3 the search always ran. Since then, only a file of its own suggests that it does.
  return own || (found.isLegacy && found.documents.length > 0) ? found : undefined;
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

function isOffInJar({ jar }: Resources, process: Lookup): boolean {
  if (jar?.isForBootBefore(2, 4) !== false) return false;
  return (
    !jar.hasLibrary('spring-cloud-starter-bootstrap') && !process.isOn('spring.config.use-legacy-processing')
  );
}
