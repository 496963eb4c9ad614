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

/** A document, or a starting location. What it imports outranks it. Each list has the highest rank first. */
interface Branch {
  readonly document: Source;
  readonly start?: Property;
  /** The profile whose file it is from. */
  readonly profile?: string;
  readonly isRemote?: boolean;
  /** It is for a profile, and has not yet been moved above the plain files around its importer. */
  rises?: boolean;
  /** Imported before the profiles were known, and after. */
  early?: Branch[];
  late?: Branch[];
}

export interface RankedDocument {
  readonly document: Source;
  /** The active profile that it applies through, or `''` if that is an expression. `undefined` if it always applies. */
  readonly profile: string | undefined;
  readonly isRemote: boolean;
}

/** The documents that Spring Boot has read since 2.4, in its order. It grows twice: without the profiles, then with them. */
export class ImportTree {
  readonly configServers: Set<Location> = new Set();
  private readonly process: Lookup;
  private readonly locator: Locator;
  private readonly roots: readonly Branch[];
  private readonly imported = new Set<Source>();
  private profiles: readonly string[] | undefined;

  constructor(
    private readonly search: Search,
    private readonly findings: Findings,
  ) {
    this.process = new Lookup(givenTo(search));
    const isLenient = this.process.text('spring.config.on-not-found')?.toLowerCase() === 'ignore';
    this.locator = new Locator(search.resources, this.process, findings, isLenient);
    const locations = [...startingLocations(search, DEFAULT_LOCATIONS), ...this.process.list(IMPORT)];
    this.roots = locations.toReversed().map((start) => ({ document: [], start }));
    for (const root of this.roots) this.grow(root);
  }

  /** Those that apply so far, highest first. */
  get documents(): RankedDocument[] {
    return this.roots.flatMap((root) => this.ranked(root, undefined));
  }

  activate(profiles: readonly string[]): void {
    this.profiles = profiles;
    for (const root of this.roots) this.grow(root);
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
    return this.findings.attempt(() => fitsPlatform(document, this.process) && holds()) ?? false;
  }

  private conditions(document: Source): Property[] {
    return this.findings.attempt(() => conditionsOf(document, givenTo(this.search))) ?? [];
  }

  /** Higher ranks go first, since a file that is named twice is read for the first that names it. */
  private grow(branch: Branch): void {
    if (!this.applies(branch)) return;
    for (const child of branch.early ?? []) this.grow(child);
    const children = this.importsOf(branch);
    if (this.profiles) branch.late = [...(branch.early ?? []).flatMap(takeRisers), ...children];
    else branch.early = children;
    for (const child of children) this.grow(child);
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

  /** Lowest first. In a group, every file for a profile outranks every plain file. */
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
        .map((document) => ({ document, profile, rises: profile !== undefined })),
    );
    return [...local, ...servers.flatMap((server) => this.remoteBranches(server))];
  }

  private remoteBranches({ target }: Location): Branch[] {
    return (this.search.remote?.get(target) ?? [])
      .filter(({ isForProfile }) => this.profiles || !isForProfile)
      .map(({ properties, isForProfile }) => ({ document: properties, isRemote: true, rises: isForProfile }))
      .toReversed();
  }
}

/** Takes the documents for profiles out from under `branch`. Each rises once only. */
function takeRisers(branch: Branch): Branch[] {
  return (['early', 'late'] as const).flatMap((phase) => {
    const children = branch[phase] ?? [];
    branch[phase] = children.filter(({ rises }) => !rises);
    return children.flatMap((child) =>
      child.rises ? Object.assign(child, { rises: false }) : takeRisers(child),
    );
  });
}
