import { relaxed } from '@rookery/support';
import { Lookup } from '../lookup.js';
import { findInCurrentOrder } from './current-order.js';
import { LegacySearch } from './legacy-order.js';
import type { FoundSettings, Search } from './search.js';

const LEGACY_SWITCH = 'spring.config.use-legacy-processing';

/** Spring Boot 2.3 had none of these keys, so files that have one were written for a later version. */
const SINCE_2_4 = ['spring.config.import', 'spring.config.activate', 'spring.profiles.group'];

/** Finds the files that Spring Boot would read, in the order of the version that they were written for. */
export function findSettingsFiles(search: Search): FoundSettings {
  const current = findInCurrentOrder(search);
  const legacy = new LegacySearch(search).run();
  const written = new Lookup([...search.above, ...search.resources.documents]);
  if (written.mentions(...SINCE_2_4)) return current;

  const isOldJar = search.resources.jar?.isForBootBefore(2, 4);
  const stated = current.findings.attempt(() =>
    new Lookup([...search.above, ...current.documents]).isOn(LEGACY_SWITCH),
  );
  const isLegacy = stated ?? isOldJar ?? (search.isLegacy || current.choosesProfilesLate || undefined);
  if (isLegacy === undefined) warnOfDifferences(search, current, legacy);
  return isLegacy ? legacy : current;
}

/** When nothing shows which version the files are for, the operator is told where the two rankings disagree. */
function warnOfDifferences(search: Search, current: FoundSettings, legacy: FoundSettings): void {
  const valuesIn = ({ documents }: FoundSettings): Map<string, string> =>
    new Map(
      [...search.above, ...documents]
        .toReversed()
        .flatMap((source) => source.map(({ key, value }) => [relaxed(key), value])),
    );
  const [now, before] = [valuesIn(current), valuesIn(legacy)];
  const differing = search.knownKeys.filter(
    (key) => before.has(relaxed(key)) && now.get(relaxed(key)) !== before.get(relaxed(key)),
  );
  if (differing.length === 0) return;
  current.findings.warnings.add(
    `Spring Boot 2.3 and older would take another ${differing.join(', ')} from these files. Set ${LEGACY_SWITCH} to true for that, or to false`,
  );
}
