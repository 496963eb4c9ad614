import { readFileSync } from 'node:fs';
import { messageOf } from '@rookery/support';
import type * as Fflate from 'fflate';
import { onFirstUse } from '../common/on-first-use.js';
import { problemAt, readOrReport } from './property.js';

const fflate = onFirstUse<typeof Fflate>('fflate');

const ZIP_START = Buffer.from('PK\x03\x04', 'latin1');
const MAX_ENTRY_BYTES = 16 * 1024 * 1024;
/** Where a Spring Boot jar and a war keep the app's own resources. Older jars have them at the top level. */
const CLASS_FOLDERS = ['BOOT-INF/classes/', 'WEB-INF/classes/'];

/** A Eureka server's jar or war. Nothing in it is run or written out. */
export class Jar {
  readonly names: readonly string[];
  private readonly zip: Buffer;

  /** Throws a `RegistryStartError` if the file cannot be read as a zip. */
  constructor(readonly path: string) {
    const bytes = readOrReport(path, () => readFileSync(path));
    // An executable jar begins with a shell script, which some tools count in the zip's offsets and some do not.
    const zip = [bytes, bytes.subarray(Math.max(0, bytes.indexOf(ZIP_START)))].find(hasValidOffsets);
    const names = zip && namesIn(zip);
    if (!zip || !names) throw problemAt(path, 'is neither a folder nor a whole jar');
    this.zip = zip;
    this.names = names;
  }

  get classFolder(): string {
    return CLASS_FOLDERS.find((folder) => this.names.some((name) => name.startsWith(folder))) ?? '';
  }

  /** Gives `undefined` if the jar does not show which version of Spring Boot it has. */
  isForBootBefore(major: number, minor: number): boolean | undefined {
    const [, ownMajor, ownMinor] =
      /\/spring-boot-(\d+)\.(\d+)\.[^/]*\.jar$/m.exec(this.names.join('\n')) ??
      /^Spring-Boot-Version: *(\d+)\.(\d+)/m.exec(this.read('META-INF/MANIFEST.MF')?.toString() ?? '') ??
      [];
    if (ownMajor === undefined) return undefined;
    return Number(ownMajor) === major ? Number(ownMinor) < minor : Number(ownMajor) < major;
  }

  hasLibrary(artifact: string): boolean {
    return this.names.some((name) => new RegExp(`(^|/)lib/${artifact}-\\d`).test(name));
  }

  /** Gives `undefined` if the jar has no such entry. */
  read(name: string): Buffer | undefined {
    if (!this.names.includes(name)) return undefined;
    try {
      const { [name]: bytes } = fflate().unzipSync(this.zip, {
        filter: (entry) => entry.name === name && entry.originalSize <= MAX_ENTRY_BYTES,
      });
      if (!bytes) throw new Error('it is too large');
      return Buffer.from(bytes);
    } catch (error) {
      throw problemAt(this.path, `${name} cannot be read: ${messageOf(error)}`);
    }
  }
}

/** Whether the zip's central directory is at the offset that its end record gives. */
function hasValidOffsets(zip: Buffer): boolean {
  const end = zip.lastIndexOf('PK\x05\x06', undefined, 'latin1');
  if (end < 0 || end + 22 > zip.length) return false;
  const directory = zip.readUInt32LE(end + 16);
  const isZip64 = directory === 0xffffffff;
  return isZip64 || zip.toString('latin1', directory, directory + 4) === 'PK\x01\x02';
}

function namesIn(zip: Buffer): string[] | undefined {
  const names: string[] = [];
  const noteAndSkip = ({ name }: { name: string }): boolean => {
    names.push(name);
    return false;
  };
  try {
    fflate().unzipSync(zip, { filter: noteAndSkip });
  } catch {
    return undefined;
  }
  return names;
}
