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
  /** The flags and the environment, highest first. They say where to look. */
  readonly above: readonly Source[];
  /** What the bootstrap search found, which directs this one too, and ranks below what it finds. */
  readonly bootstrap?: FoundSettings;
  /** The server's other search showed that it is for Spring Boot 2.3 or older. */
  readonly isLegacy?: boolean;
  /** What each `configserver:` import stands for, by its target, highest first. */
  readonly remote?: ReadonlyMap<string, readonly RemoteDocument[]>;
}

export interface FoundSettings {
  /** Those that apply, highest first. */
  readonly documents: readonly Source[];
  /** They rank as they did up to Spring Boot 2.3. */
  readonly isLegacy: boolean;
  /** Those that somebody chose, from the lowest rank to the highest. With none, the default ones are in force. */
  readonly profiles: readonly string[];
  readonly profilesInForce: readonly string[];
  /** The `configserver:` imports. */
  readonly configServers: readonly Location[];
  readonly findings: Findings;
}

/** What is known before the search reads a file, highest first. At that time Spring has the bootstrap files as one. */
export function givenTo({ above, bootstrap }: Search): Source[] {
  return bootstrap ? [...above, bootstrap.documents.toReversed().flat()] : [...above];
}

/** Where the search begins, from the lowest rank to the highest. The class path counts only if there is a jar. */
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
