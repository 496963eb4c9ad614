import type { Resources } from '../files/resources.js';
import type { FoundSettings } from '../files/search.js';
import { findSettingsFiles } from '../files/settings-files.js';
import type { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Source } from '../property.js';

const PREFIX = 'spring.cloud.bootstrap';

/**
 * `bootstrap.yml` and its kin, which Spring Cloud finds by a search of its own before the application's.
 * `undefined` if there are none besides the documents that are `known`, or if Spring would not read them.
 */
export function findBootstrapFiles(
  resources: Resources,
  above: readonly Source[],
  known: readonly Source[],
  findings: Findings,
): FoundSettings | undefined {
  const process = new Lookup(above);
  const isEnabled = process.isOn(`${PREFIX}.enabled`);
  if (isEnabled === false) return undefined;

  const redirected = ['name', 'location', 'additional-location'].flatMap((name) => {
    const stated = process.find(`${PREFIX}.${name}`);
    return stated ? { ...stated, key: `spring.config.${name}` } : [];
  });
  const directions = [{ key: 'spring.config.name', value: 'bootstrap', origin: '' }, ...redirected];
  const found = findSettingsFiles({ resources, above: [directions, ...above] });
  const [own] = found.documents.filter((document) => !known.includes(document));
  if (own && !isEnabled && isOffInJar(resources, process)) {
    findings.warnings.add(
      `${resources.shown(resources.pathOf(own) ?? '')} is not read, as the jar lacks spring-cloud-starter-bootstrap. Set ${PREFIX}.enabled=true to read it`,
    );
    return undefined;
  }
  findings.adopt(found.findings);
  return own && found;
}

function isOffInJar({ jar }: Resources, process: Lookup): boolean {
  if (jar?.isForBootBefore(2, 4) !== false) return false;
  return (
    !jar.hasLibrary('spring-cloud-starter-bootstrap') && !process.isOn('spring.config.use-legacy-processing')
  );
}
