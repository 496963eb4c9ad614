import { readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { basename, isAbsolute, join, posix, relative } from 'node:path';
import { codeOf } from '@rookery/support';
import { versionIn } from '../file-watch.js';
import type { Jar } from '../jar.js';
import { readOrReport, type Source, unreadable } from '../property.js';
import { type Extension, parseFile } from './parse-file.js';

/**
 * The files that the Eureka server could see: those on disk, and those in its jar, which have paths
 * such as `/srv/eureka.jar!/BOOT-INF/classes/application.yml`.
 */
export class Resources {
  /** Each file is parsed once, so that its documents can be compared by identity. */
  private readonly parsed = new Map<string, readonly Source[]>();
  /** A file that cannot be parsed is not tried again, but each search that meets it gets the error. */
  private readonly failures = new Map<string, unknown>();
  private readonly paths = new Map<Source, string>();
  /** The searches ask about the same paths many times. */
  private readonly stats = new Map<string, Stats | undefined>();

  /** The files and folders of config trees, each with its version from before it was read. */
  readonly treeFiles: Map<string, string> = new Map();

  constructor(
    readonly workingFolder: string,
    readonly jar: Jar | undefined,
  ) {}

  /** Every document that has been read, whether it applies or not. */
  get documents(): Source[] {
    return [...this.paths.keys()];
  }

  get files(): string[] {
    return [...this.parsed].flatMap(([path, documents]) => (documents.length > 0 ? this.shown(path) : []));
  }

  /** The path of a `classpath:` location. Without a jar, the working folder stands for the class path. */
  onClassPath(name: string): string {
    const { jar } = this;
    return join(jar ? `${jar.path}!/${jar.classFolder}` : this.workingFolder, name);
  }

  isFile(path: string): boolean {
    const entry = this.entryName(path);
    if (entry !== undefined) return this.jar?.names.includes(entry) ?? false;
    return this.statOf(path)?.isDirectory() === false;
  }

  isFolder(path: string): boolean {
    const entry = this.entryName(path);
    if (entry === undefined) return this.statOf(path)?.isDirectory() ?? false;
    return this.jar?.names.some((name) => entry === '' || name.startsWith(posix.join(entry, '/'))) ?? false;
  }

  /** Lists a folder on disk, but not the names with two leading dots, where Kubernetes keeps a mount's versions. */
  pathsIn(folder: string): string[] {
    if (this.entryName(folder) !== undefined || !this.isFolder(folder)) return [];
    const names = readOrReport(this.shown(folder), () => readdirSync(folder)).sort();
    return names.filter((name) => !name.startsWith('..')).map((name) => join(folder, name));
  }

  noteInTree(path: string): void {
    const stats = this.statOf(path);
    if (stats) this.treeFiles.set(path, versionIn(stats));
  }

  read(path: string): Buffer {
    const inJar = this.jar?.read(this.entryName(path) ?? '');
    return inJar ?? readOrReport(this.shown(path), () => readFileSync(path));
  }

  /** Gives no documents if there is no such file. */
  documentsOf(path: string, format: Extension): readonly Source[] {
    return this.parseOnce(path, () =>
      this.isFile(path) ? parseFile(this.read(path), this.shown(path), format) : [],
    );
  }

  parseOnce(path: string, parse: () => readonly Source[]): readonly Source[] {
    if (this.failures.has(path)) throw this.failures.get(path);
    try {
      const documents = this.parsed.get(path) ?? parse();
      this.parsed.set(path, documents);
      for (const document of documents) this.paths.set(document, path);
      return documents;
    } catch (error) {
      this.failures.set(path, error);
      throw error;
    }
  }

  /** Gives `undefined` for a document that did not come from a file. */
  pathOf(document: Source): string | undefined {
    return this.paths.get(document);
  }

  shown(path: string): string {
    const entry = this.entryName(path);
    if (this.jar && entry !== undefined)
      return `${basename(this.jar.path)}!/${entry.slice(this.jar.classFolder.length)}`;
    const nearby = relative(this.workingFolder, path);
    return nearby.startsWith('..') || isAbsolute(nearby) ? path : nearby;
  }

  private entryName(path: string): string | undefined {
    const root = this.jar && `${this.jar.path}!`;
    return root && path.startsWith(root) ? path.slice(root.length + 1).replaceAll('\\', '/') : undefined;
  }

  private statOf(path: string): Stats | undefined {
    try {
      if (!this.stats.has(path)) this.stats.set(path, statSync(path, { throwIfNoEntry: false }));
    } catch (error) {
      if (codeOf(error) !== 'ENOTDIR') throw unreadable(this.shown(path), error);
    }
    return this.stats.get(path);
  }
}
