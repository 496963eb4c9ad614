import type { Findings } from '../findings.js';
import { Lookup } from '../lookup.js';
import type { Property, Source } from '../property.js';
import { type Location, locationsIn, Locator } from './locations.js';
import { anyHolds, conditionsOf, fitsPlatform } from './profiles.js';
import { givenTo, type Search, startingLocations } from './search.js';

const IMPORT = 'spring.config.import';
const DEFAULT_LOCATIONS = {
  classPath: ['optional:classpath:/;optional:classpath:/config/'],
  disk: ['optional:./;optional:./config/;optional:./config/*/'],
};

/** A document, or a starting location, in the tree of imports. What a branch imports outranks the branch. */
interface Branch {
  readonly document: Source;
  readonly start?: Property;
  /** The profile whose file the document is from. */
  readonly profile?: string;
  readonly isRemote?: boolean;
  /** The document is for a profile, and has yet to be moved above the plain files around its importer. */
  toPromote?: boolean;
  /** What the branch imported before the profiles were known, and after. Each list has the highest rank first. */
  early?: Branch[];
  late?: Branch[];
}

export interface RankedDocument {
  readonly document: Source;
  /** The profile that makes the document apply: `''` for an expression, and `undefined` if it always applies. */
  readonly profile: string | undefined;
  readonly isRemote: boolean;
}

/** The documents as Spring Boot has ranked them since 2.4. Imports are followed without profiles, then with them. */
export class ImportTree {
  readonly configServers: Set<Location> = new Set();
  private readonly given: Lookup;
  private readonly locator: Locator;
  private readonly roots: readonly Branch[];
  private readonly imported = new Set<Source>();
  private profiles: readonly string[] | undefined;

  constructor(
    private readonly search: Search,
    private readonly findings: Findings,
  ) {
    this.given = new Lookup(givenTo(search));
    const isLenient = this.given.text('spring.config.on-not-found')?.toLowerCase() === 'ignore';
    this.locator = new Locator(search.resources, this.given, findings, isLenient);
    const locations = [...startingLocations(search, DEFAULT_LOCATIONS), ...this.given.list(IMPORT)];
    this.roots = locations.toReversed().map((start) => ({ document: [], start }));
    for (const root of this.roots) this.expand(root);
  }

  /** The documents that apply so far, with the highest rank first. */
  get documents(): RankedDocument[] {
    return this.roots.flatMap((root) => this.ranked(root, undefined));
  }

  activate(profiles: readonly string[]): void {
    this.profiles = profiles;
    for (const root of this.roots) this.expand(root);
  }

  private ranked(branch: Branch, importersProfile: string | undefined): RankedDocument[] {
    if (!this.applies(branch)) return [];
    const { document, late = [], early = [], isRemote = false } = branch;
    const profile = this.profileOf(document) ?? branch.profile ?? importersProfile;
    const own = branch.start ? [] : [{ document, profile, isRemote }];
    return [...[...late, ...early].flatMap((child) => this.ranked(child, profile)), ...own];
  }

  private profileOf(document: Source): string | undefined {
    const named = this.conditions(document).map(({ value }) => value);
    return named.length === 0 ? undefined : (named.find((name) => this.profiles?.includes(name)) ?? '');
  }

  private applies({ document, isRemote }: Branch): boolean {
    const holds = (): boolean => {
      const conditions = this.conditions(document);
      if (conditions.length === 0 || isRemote) return true;
      return anyHolds(conditions, this.profiles ?? []) && this.profiles !== undefined;
    };
    return this.findings.attempt(() => fitsPlatform(document, this.given) && holds()) ?? false;
  }

  private conditions(document: Source): Property[] {
    return this.findings.attempt(() => conditionsOf(document, givenTo(this.search))) ?? [];
  }

  /** Higher ranks go first, because a file that is imported twice belongs to the first branch that imports it. */
  private expand(branch: Branch): void {
    if (!this.applies(branch)) return;
    for (const child of branch.early ?? []) this.expand(child);
    const children = this.importsOf(branch);
    if (this.profiles) branch.late = [...(branch.early ?? []).flatMap(takePromoted), ...children];
    else branch.early = children;
    for (const child of children) this.expand(child);
  }

  private importsOf(branch: Branch): Branch[] {
    const importer = this.search.resources.pathOf(branch.document);
    const groups = this.findings.attempt(() => this.locationsNamedBy(branch)) ?? [];
    const branches = groups.flatMap((group) => this.branchesAt(locationsIn(group), importer));
    return branches.toReversed().filter(({ document: candidate }) => {
      const isNew = !this.imported.has(candidate);
      this.imported.add(candidate);
      return isNew;
    });
  }

  private locationsNamedBy({ document, start, isRemote }: Branch): Property[] {
    if (start) return [start];
    if (isRemote || !new Lookup([document]).mentions(IMPORT)) return [];
    const { above, bootstrap } = this.search;
    const known = this.documents.map((ranked) => ranked.document);
    return new Lookup([document], [...above, ...known, ...(bootstrap?.documents ?? [])]).list(IMPORT);
  }

  /** Gives the lowest rank first. Within a group of locations, every profile's file outranks every plain file. */
  private branchesAt(group: readonly Location[], importer: string | undefined): Branch[] {
    const servers = group.filter(({ scheme }) => scheme === 'configserver');
    if (this.profiles) for (const server of servers) this.configServers.add(server);
    const places = group
      .filter((location) => !servers.includes(location))
      .flatMap((location) => this.locator.find(location, importer))
      .flatMap((set) => set.places);
    const local = [undefined, ...(this.profiles ?? [])].flatMap((profile) =>
      places
        .flatMap((place) => place.documents(profile))
        .map((document) => ({ document, profile, toPromote: profile !== undefined })),
    );
    return [...local, ...servers.flatMap((server) => this.remoteBranches(server))];
  }

  private remoteBranches({ target }: Location): Branch[] {
    return (this.search.remote?.get(target) ?? [])
      .filter(({ isForProfile }) => this.profiles || !isForProfile)
      .map(({ properties, isForProfile }) => ({
        document: properties,
        isRemote: true,
        toPromote: isForProfile,
      }))
      .toReversed();
  }
}

/** Removes the profiles' documents from below `branch` and returns them. A document is promoted only once. */
function takePromoted(branch: Branch): Branch[] {
  return (['early', 'late'] as const).flatMap((phase) => {
    const children = branch[phase] ?? [];
    branch[phase] = children.filter(({ toPromote }) => !toPromote);
    return children.flatMap((child) =>
      child.toPromote ? Object.assign(child, { toPromote: false }) : takePromoted(child),
    );
  });
}
