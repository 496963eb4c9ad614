import { dirname, extname, join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { quote } from '@rookery/support';
import type { Findings } from '../findings.js';
import type { Lookup } from '../lookup.js';
import type { Property, Source } from '../property.js';
import { readConfigTree } from './config-tree.js';
import { type Extension, EXTENSIONS } from './parse-file.js';
import type { Resources } from './resources.js';

/** One name that a settings file may have, such as `config/application.yml`, and its variants for profiles. */
export interface Place {
  /** The documents of the plain file, or of the file for `profile`. */
  documents(profile?: string): readonly Source[];
}

/** The files of one name in each folder that a `*` matches. A location without a `*` has a single place. */
export interface PlaceSet {
  readonly places: readonly Place[];
  /** The location names the file itself, and not its folder. */
  readonly isNamed: boolean;
}

export interface Location {
  /** The setting in which the location was written. */
  readonly property: Property;
  readonly isOptional: boolean;
  readonly scheme: string | undefined;
  readonly target: string;
}

/** Splits one item of a list into its locations, which `;` separates. */
export function locationsIn(property: Property): Location[] {
  return property.value.split(';').map((text) => {
    const [, optional, scheme, target = ''] =
      /^(optional:)?(?:([a-z][\w-]+)\*?:)?(.*)$/s.exec(text.trim()) ?? [];
    return { property, isOptional: optional !== undefined, scheme, target };
  });
}

/** Turns Spring's locations into the files that they stand for. */
export class Locator {
  private readonly names: readonly string[];

  constructor(
    private readonly resources: Resources,
    given: Lookup,
    private readonly findings: Findings,
    /** Whether a location that does not exist is only a warning. */
    private readonly isLenient: boolean,
  ) {
    this.names = given.texts('spring.config.name', ['application']);
  }

  /** Gives the lowest rank first. `importer` is the path of the file that names the location. */
  find(location: Location, importer?: string): PlaceSet[] {
    return this.findings.attempt(() => this.placesAt(location, importer)) ?? [];
  }

  private placesAt(location: Location, importer: string | undefined): PlaceSet[] {
    const { resources } = this;
    const { scheme = 'file', isOptional } = location;
    if (!['file', 'classpath', 'configtree'].includes(scheme)) {
      this.report(location, `a "${scheme}:" location`, 'Rookery cannot read', isOptional);
      return [];
    }
    const [, target = '', hint] = /^(.*?)(?:\[(?:extension=)?(\.\w+)\])?$/s.exec(location.target) ?? [];
    const paths = this.expand(this.pathOf({ ...location, target }, importer));
    const folders = paths.filter((path) => resources.isFolder(path));
    const files = /[\\/]$/.test(target) ? [] : paths.filter((path) => resources.isFile(path));
    const format = EXTENSIONS.find((known) => known === (hint ?? extname(target)).toLowerCase());

    if (scheme === 'configtree' && folders.length > 0)
      return [{ places: folders.map((folder) => this.treeAt(folder)), isNamed: true }];
    if (folders.length > 0) return this.inFolders(folders);
    if (files.length === 0 && !isOptional)
      this.report(location, quote(target), 'does not exist', this.isLenient);
    if (files.length > 0 && !format)
      this.report(location, quote(target), `does not end in ${EXTENSIONS.join(', ')}`, false);
    // A location's files for profiles count even if its plain file is missing.
    const suffix = hint ? '' : extname(target);
    const stems = paths.map((path) => path.slice(0, path.length - suffix.length));
    return format ? [{ places: stems.map((stem) => this.fileAt(stem, suffix, format)), isNamed: true }] : [];
  }

  /** Spring takes a bare path from the importing file's folder, and a `file:` one from the working folder. */
  private pathOf({ scheme, target }: Location, importer: string | undefined): string {
    const { resources } = this;
    if (scheme === undefined) return resolve(importer ? dirname(importer) : resources.workingFolder, target);
    if (scheme !== 'classpath')
      return target.startsWith('///')
        ? fileURLToPath(`file:${target}`)
        : resolve(resources.workingFolder, target);
    const path = resources.onClassPath(target);
    // Files that were copied out of a jar are usually kept together, so the importer's folder is tried too.
    const beside = importer && !resources.jar && join(dirname(importer), target);
    return beside && !resources.isFile(path) && resources.isFile(beside) ? beside : path;
  }

  private expand(path: string): string[] {
    const [, parent, rest = ''] = /^(.*)[\\/]\*([\\/].*)?$/s.exec(path) ?? [];
    if (parent === undefined) return [path];
    const folders = this.resources.pathsIn(parent).filter((child) => this.resources.isFolder(child));
    return folders.map((folder) => join(folder, rest));
  }

  private inFolders(folders: readonly string[]): PlaceSet[] {
    return this.names.flatMap((name) =>
      EXTENSIONS.map((format) => ({
        places: folders.map((folder) => this.fileAt(join(folder, name), format, format)),
        isNamed: false,
      })),
    );
  }

  private fileAt(stem: string, suffix: string, format: Extension): Place {
    return {
      documents: (profile) => {
        const name = profile === undefined ? stem : `${stem}-${profile}`;
        return this.findings.attempt(() => this.documentsAt(name, suffix, format)) ?? [];
      },
    };
  }

  private documentsAt(name: string, suffix: string, format: Extension): readonly Source[] {
    const { resources } = this;
    const xml = `${name}.xml`;
    if (format === '.properties' && resources.isFile(xml) && resources.read(xml).includes('<entry '))
      this.findings.problems.add(`${resources.shown(xml)}: Rookery cannot read XML. Save it as .properties`);
    return resources.documentsOf(name + suffix, format);
  }

  private treeAt(folder: string): Place {
    const read = (): readonly Source[] => readConfigTree(this.resources, folder);
    return { documents: (profile) => (profile === undefined && this.findings.attempt(read)) || [] };
  }

  private report({ property }: Location, target: string, fault: string, isSkipped: boolean): void {
    const shown = property.mayBeSecret
      ? 'a location (in a password, write a comma as %2C and a semicolon as %3B)'
      : target;
    const message = `${property.origin}: ${property.key} names ${shown}, which ${fault}`;
    if (isSkipped) this.findings.warnings.add(`${message}. It is passed over`);
    else this.findings.problems.add(message);
  }
}
