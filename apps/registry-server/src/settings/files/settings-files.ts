import { existsSync, readdirSync, statSync } from 'node:fs';
import { dirname, extname, isAbsolute, join, relative, resolve } from 'node:path';
import { quote } from '@rookery/support';
import { Lookup } from '../lookup.js';
import { problemAt, type Property, type Source } from '../property.js';
import { activeProfiles, applies } from './profiles.js';
import { EXTENSIONS, readSettingsFile } from './read-file.js';

const DEFAULT_LOCATIONS = 'optional:./;optional:./config/;optional:./config/*/';

export interface FoundSettings {
  /** Highest rank first. */
  readonly sources: readonly Source[];
  readonly files: readonly string[];
  readonly profiles: readonly string[];
  readonly warnings: readonly string[];
}

/** Finds the files that Spring Boot would read, in its order of rank. `above` outranks them all. */
export function findSettingsFiles(above: readonly Source[], workingFolder: string): FoundSettings {
  // The files may name the profiles, and the profiles name more files.
  const { sources } = new FileSearch(above, workingFolder, undefined).run();
  return new FileSearch(above, workingFolder, activeProfiles(new Lookup([...above, ...sources]))).run();
}

class FileSearch {
  private readonly lookup: Lookup;
  private readonly documents: Source[] = [];
  private readonly files = new Set<string>();
  private readonly warnings: string[] = [];

  constructor(
    private readonly above: readonly Source[],
    private readonly workingFolder: string,
    private readonly profiles: readonly string[] | undefined,
  ) {
    this.lookup = new Lookup(above);
  }

  run(): FoundSettings {
    const stated = this.lookup.list('spring.config.location');
    const locations = [
      ...(stated.length > 0 ? stated : [{ key: '', value: DEFAULT_LOCATIONS, origin: '' }]),
      ...this.lookup.list('spring.config.additional-location'),
      ...this.lookup.list('spring.config.import'),
    ];
    for (const location of locations) this.readGroup(location, this.workingFolder);
    const { documents, files, profiles = [], warnings } = this;
    return { sources: documents.toReversed(), files: [...files], profiles, warnings };
  }

  /** In a group, locations separated by `;`, every file for a profile outranks every plain file. */
  private readGroup(group: Property, base: string): void {
    const paths = group.value
      .split(';')
      .flatMap((value) => this.pathsAt({ ...group, value: value.trim() }, base));
    for (const path of paths) this.read(path);
    for (const profile of this.profiles ?? []) {
      for (const path of paths)
        this.read(`${path.slice(0, -extname(path).length)}-${profile}${extname(path)}`);
    }
  }

  private pathsAt({ key, value, origin }: Property, base: string): string[] {
    const [, optional, scheme = 'file', location = ''] =
      /^(optional:)?(?:([a-z][\w-]+)\*?:)?(.*)$/s.exec(value) ?? [];
    if (scheme !== 'file') {
      const problem = `${key} names a "${scheme}:" location, and only files can be read`;
      if (!optional) throw problemAt(origin, problem);
      this.warnings.push(`${origin}: ${problem}. It is passed over`);
      return [];
    }
    const isWildcard = /\*[\\/]?$/.test(location);
    const path = resolve(base, isWildcard ? dirname(location) : location);
    if (!(isWildcard || /[\\/]$/.test(location) ? isFolder(path) : existsSync(path))) {
      if (optional) return [];
      throw problemAt(origin, `${key} names ${quote(location)}, which does not exist`);
    }
    if (isFolder(path))
      return (isWildcard ? subfolders(path) : [path]).flatMap((folder) => this.pathsIn(folder));
    if (EXTENSIONS.some((extension) => path.toLowerCase().endsWith(extension))) return [path];
    throw problemAt(
      origin,
      `${key} names ${quote(location)}, which does not end in ${EXTENSIONS.join(', ')}`,
    );
  }

  private pathsIn(folder: string): string[] {
    const stated = this.lookup.list('spring.config.name').map(({ value }) => value);
    const names = stated.length > 0 ? stated : ['application'];
    return names.flatMap((name) => EXTENSIONS.map((extension) => join(folder, name + extension)));
  }

  private read(path: string): void {
    const nearby = relative(this.workingFolder, path);
    const shownAs = nearby.startsWith('..') || isAbsolute(nearby) ? path : nearby;
    const documents = this.files.has(shownAs) ? undefined : readSettingsFile(path, shownAs);
    if (!documents) return;
    this.files.add(shownAs);

    const onKubernetes = this.lookup.find('KUBERNETES_SERVICE_HOST') !== undefined;
    for (const document of documents.filter((candidate) => applies(candidate, this.profiles, onKubernetes))) {
      this.documents.push(document);
      const imports = new Lookup([document], [...this.above, ...this.documents.toReversed()]).list(
        'spring.config.import',
      );
      // Spring takes a bare path from the importing file's folder, and a "file:" one from the working folder.
      for (const location of imports)
        this.readGroup(location, /file:/.test(location.value) ? this.workingFolder : dirname(path));
    }
  }
}

function isFolder(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isDirectory() ?? false;
}

/** Kubernetes keeps the old and new contents of a mounted folder under names that begin with two dots. */
function subfolders(path: string): string[] {
  const names = readdirSync(path).filter((name) => !name.startsWith('..'));
  return names
    .sort()
    .map((name) => join(path, name))
    .filter(isFolder);
}
