import type { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Property, Source } from '../property.js';
import type { Location } from './locations.js';
import type { Resources } from './resources.js';

/** A document that a Config Server gave. */
export interface RemoteDocument {
  readonly properties: Source;
  readonly isForProfile: boolean;
}

/** One search for settings files: the bootstrap files, or the application's. */
export interface Search {
  readonly resources: Resources;
  /** The key of every setting that the server has. */
  readonly knownKeys: readonly string[];
  /** The flags and the environment, which outrank every file and say where to look. The highest rank is first. */
  readonly above: readonly Source[];
  /** What the bootstrap search found. Its settings direct this search too, and rank below what this search finds. */
  readonly bootstrap?: FoundSettings;
  /** The other of the two searches showed that the files are for Spring Boot 2.3 or older. */
  readonly isLegacy?: boolean;
  /** The documents of each `configserver:` import, by its target, with the highest rank first. */
  readonly remote?: ReadonlyMap<string, readonly RemoteDocument[]>;
}

export interface FoundSettings {
  /** The documents that apply, with the highest rank first. */
  readonly documents: readonly Source[];
  /** The documents are ranked as they were up to Spring Boot 2.3. */
  readonly isLegacy: boolean;
  /** The profiles that somebody chose, with the lowest rank first. If there are none, the default ones apply. */
  readonly profiles: readonly string[];
  readonly profilesInForce: readonly string[];
  /** The `configserver:` imports. */
  readonly configServers: readonly Location[];
  readonly findings: Findings;
}

/** The sources that direct a search, highest rank first. At that stage Spring treats all bootstrap files as one. */
export function givenTo({ above, bootstrap }: Search): Source[] {
  return bootstrap ? [...above, bootstrap.documents.toReversed().flat()] : [...above];
}

/** Where the search begins, with the lowest rank first. The class path counts only if there is a jar. */
export function startingLocations(
  search: Search,
  defaults: { readonly classPath: readonly string[]; readonly disk: readonly string[] },
): Property[] {
  const lookup = new Lookup(givenTo(search));
  const stated = lookup.list('spring.config.location');
  const usual = [...(search.resources.jar ? defaults.classPath : []), ...defaults.disk];
  return [
    ...(stated.length > 0 ? stated : usual.map((value) => ({ key: '', value, origin: '' }))),
    ...lookup.list('spring.config.additional-location'),
  ];
}
