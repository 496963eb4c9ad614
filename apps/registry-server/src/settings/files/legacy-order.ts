import { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Property, Source } from '../property.js';
import { locationsIn, Locator, type PlaceSet } from './locations.js';
import { anyHolds, conditionsOf, defaultProfiles } from './profiles.js';
import { type FoundSettings, type Search, startingLocations } from './search.js';

/** Judges a document by the profile expressions to which it is limited. */
type Filter = (conditions: readonly Property[]) => boolean;

const isPlain: Filter = (conditions) => conditions.length === 0;

const DEFAULT_LOCATIONS = {
  classPath: ['optional:classpath:/', 'optional:classpath:/config/'],
  disk: ['optional:./', 'optional:./config/*/', 'optional:./config/'],
};

/**
 * Finds and ranks settings files as Spring Boot did up to 2.3. It takes the plain documents and then one
 * profile at a time, each above the last, and any document may add profiles to those that wait.
 */
export function findInLegacyOrder(search: Search): FoundSettings {
  return new LegacySearch(search).run();
}

class LegacySearch {
  private readonly findings = new Findings();
  /** What is known before any file is read. */
  private readonly given: readonly Source[];
  /** Highest first. */
  private readonly placeSets: readonly PlaceSet[];
  private readonly taken: string[] = [];
  private waiting: string[] = [];
  /** Only the first `spring.profiles.active` counts. */
  private hasActivated = false;
  /** The default profiles, which wait only if no others were given. */
  private standIns: readonly string[] = [];

  constructor(search: Search) {
    this.given = [...search.above, ...(search.bootstrap?.documents ?? [])];
    const locator = new Locator(search.resources, new Lookup(search.above), this.findings, true);
    this.placeSets = startingLocations(search, DEFAULT_LOCATIONS)
      .flatMap(locationsIn)
      .flatMap((location) => locator.find(location))
      .toReversed();
  }

  run(): FoundSettings {
    this.findings.attempt(() => this.beginWith(new Lookup(this.given)));
    const plain = this.placeSets.flatMap((set) => this.take(set, undefined, isPlain));

    const byProfile: Source[] = [];
    for (let profile = this.waiting.shift(); profile !== undefined; profile = this.waiting.shift()) {
      if (!this.taken.includes(profile)) byProfile.unshift(...this.takeProfile(profile));
    }
    // One that applies through an expression, such as `!prod`, belongs to no profile.
    const byExpression = this.placeSets
      .flatMap((set) => this.take(set, undefined, (conditions) => this.holds(conditions)))
      .toReversed();
    return {
      documents: [...new Set([...byProfile, ...byExpression, ...plain])],
      profiles: this.chosen,
      profilesInForce: this.taken,
      configServers: [],
      findings: this.findings,
    };
  }

  private get chosen(): string[] {
    return this.taken.filter((profile) => !this.standIns.includes(profile));
  }

  private beginWith(given: Lookup): void {
    this.waiting = given.texts('spring.profiles.include');
    this.activate(given.texts('spring.profiles.active'));
    if (this.waiting.length > 0) return;
    this.standIns = defaultProfiles(given);
    this.waiting = [...this.standIns];
  }

  private takeProfile(profile: string): Source[] {
    const earlier = [...this.taken];
    this.taken.push(profile);
    const namesIt: Filter = (conditions) =>
      conditions.some(({ value }) => value === profile) && this.holds(conditions);
    // A file that is named outright has no twins for profiles.
    return this.placeSets.flatMap((set) => [
      ...(set.isNamed ? [] : this.take(set, profile, isPlain)),
      ...(set.isNamed ? [] : [profile, ...earlier]).flatMap((file) => this.take(set, file, namesIt)),
      ...this.take(set, undefined, namesIt),
    ]);
  }

  /** The documents that pass `filter`, highest first, in the files for `profile` or in the plain ones. */
  private take({ places }: PlaceSet, profile: string | undefined, filter: Filter): Source[] {
    const accept = (document: Source): boolean => {
      if (!filter(conditionsOf(document, this.given))) return false;
      const lookup = new Lookup([document], [...this.given, document]);
      this.activate(lookup.texts('spring.profiles.active'));
      this.waiting.unshift(...lookup.texts('spring.profiles.include'));
      return true;
    };
    return places.flatMap((place) =>
      place
        .documents(profile)
        .filter((document) => this.findings.attempt(() => accept(document)))
        .toReversed(),
    );
  }

  private activate(profiles: readonly string[]): void {
    if (this.hasActivated || profiles.length === 0) return;
    this.hasActivated = true;
    this.waiting = [...this.waiting.filter((profile) => !this.standIns.includes(profile)), ...profiles];
    this.standIns = this.standIns.filter((profile) => this.taken.includes(profile));
  }

  private holds(conditions: readonly Property[]): boolean {
    const { chosen } = this;
    return anyHolds(conditions, chosen.length > 0 ? chosen : this.standIns);
  }
}
