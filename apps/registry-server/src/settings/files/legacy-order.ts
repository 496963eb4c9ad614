import { splitList } from '@rookery/support';
import { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Property, Source } from '../property.js';
import { locationsIn, Locator, type PlaceSet } from './locations.js';
import { ACTIVE, anyHolds, conditionsOf, defaultProfiles, INCLUDE } from './profiles.js';
import { type FoundSettings, givenTo, type Search, startingLocations } from './search.js';

/** Accepts or rejects a document by the profile expressions to which it is limited. */
type Filter = (conditions: readonly Property[]) => boolean;

const isPlain: Filter = (conditions) => conditions.length === 0;

const DEFAULT_LOCATIONS = {
  classPath: ['optional:classpath:/', 'optional:classpath:/config/'],
  disk: ['optional:./', 'optional:./config/*/', 'optional:./config/'],
};

/**
 * Finds and ranks settings files as Spring Boot did up to 2.3. It takes the plain documents and then one
 * profile at a time, each ranking above the last, and any document may add profiles to the queue.
 */
export class LegacySearch {
  private readonly findings = new Findings();
  /** The sources that are known before any file is read. */
  private readonly given: readonly Source[];
  /** The places to search, with the highest rank first. */
  private readonly placeSets: readonly PlaceSet[];
  private readonly taken = new Set<string>();
  private readonly finished: string[] = [];
  /** The profiles that were active from the start. Expressions see them even before their files are read. */
  private activeAtStart: readonly string[] = [];
  private queue: string[] = [];
  /** Only the first `spring.profiles.active` counts. */
  private hasActivated = false;
  /** The default profiles, which are queued only if no others were given. */
  private defaults: readonly string[] = [];

  constructor(search: Search) {
    this.given = givenTo(search);
    const locator = new Locator(search.resources, new Lookup(this.given), this.findings, true);
    this.placeSets = startingLocations(search, DEFAULT_LOCATIONS)
      .flatMap(locationsIn)
      .flatMap((location) => locator.find(location))
      .toReversed();
  }

  run(): FoundSettings {
    this.findings.attempt(() => this.beginWith(new Lookup(this.given)));
    // A layer ranks by when it got its first document, so the layer of plain documents may come last.
    const layers = new Map<string | undefined, Source[]>();
    const setLayer = (profile: string | undefined, documents: Source[]): void => {
      if (documents.length > 0) layers.set(profile, documents);
    };
    const plain = this.placeSets.flatMap((set) => this.take(set, undefined, isPlain));
    setLayer(undefined, plain);
    for (let profile = this.queue.shift(); profile !== undefined; profile = this.queue.shift()) {
      // A profile that was queued twice is read twice.
      const documents = [...(layers.get(profile) ?? []), ...this.takeProfile(profile)];
      setLayer(profile, [...new Set(documents.toReversed())].toReversed());
    }
    // A document that applies through an expression, such as `!prod`, belongs to no profile.
    const layered = new Set([...layers.values()].flat());
    const byExpression = this.placeSets
      .flatMap((set) => this.take(set, undefined, (conditions) => this.holds(conditions)))
      .filter((document) => !layered.has(document));
    setLayer(undefined, [...byExpression.toReversed(), ...(layers.get(undefined) ?? [])]);
    return {
      documents: [...new Set([...layers.values()].toReversed().flat())],
      isLegacy: true,
      profiles: this.chosen,
      profilesInForce: [...this.taken],
      configServers: [],
      findings: this.findings,
    };
  }

  private get chosen(): string[] {
    return [...this.taken].filter((profile) => !this.defaults.includes(profile));
  }

  private beginWith(given: Lookup): void {
    const [included, active] = [given.texts(INCLUDE), given.texts(ACTIVE)];
    // A list with indexes does not hide one with commas in a lower source.
    this.activeAtStart = splitList(given.text(ACTIVE) ?? '');
    const hidden = this.activeAtStart.filter((profile) => ![...included, ...active].includes(profile));
    this.queue = [...hidden, ...included];
    this.activate(active);
    if (this.queue.length > 0) return;
    this.defaults = defaultProfiles(given);
    this.queue = [...this.defaults];
  }

  private takeProfile(profile: string): Source[] {
    this.taken.add(profile);
    const namesIt: Filter = (conditions) =>
      conditions.some(({ value }) => value === profile) && this.holds(conditions);
    // A location that names a file has no variants for profiles.
    const documents = this.placeSets.flatMap((set) => [
      ...(set.isNamed ? [] : this.take(set, profile, isPlain)),
      ...(set.isNamed ? [] : [profile, ...this.finished]).flatMap((file) => this.take(set, file, namesIt)),
      ...this.take(set, undefined, namesIt),
    ]);
    this.finished.push(profile);
    return documents;
  }

  /** The documents that pass `filter`, highest rank first, from the files for `profile` or from the plain files. */
  private take({ places }: PlaceSet, profile: string | undefined, filter: Filter): Source[] {
    const accept = (document: Source): boolean => {
      if (!filter(conditionsOf(document, this.given))) return false;
      const lookup = new Lookup([document], [...this.given, document]);
      this.activate(lookup.texts(ACTIVE));
      this.include(lookup.texts(INCLUDE));
      return true;
    };
    return places.flatMap((place) =>
      place
        .documents(profile)
        .filter((document) => this.findings.attempt(() => accept(document)))
        .toReversed(),
    );
  }

  private include(profiles: readonly string[]): void {
    const more = profiles.filter((profile) => !this.finished.includes(profile));
    this.queue.unshift(...more);
    this.defaults = this.defaults.filter((profile) => !more.includes(profile));
  }

  private activate(profiles: readonly string[]): void {
    if (this.hasActivated || profiles.length === 0) return;
    this.hasActivated = true;
    this.queue = [...this.queue.filter((profile) => !this.defaults.includes(profile)), ...profiles];
    this.defaults = this.defaults.filter((profile) => this.taken.has(profile));
  }

  private holds(conditions: readonly Property[]): boolean {
    const chosen = [...this.activeAtStart, ...this.chosen];
    return anyHolds(conditions, chosen.length > 0 ? chosen : this.defaults);
  }
}
