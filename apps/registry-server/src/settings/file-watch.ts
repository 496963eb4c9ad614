import { type Stats, statSync } from 'node:fs';
import { stat } from 'node:fs/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '@rookery/support';
import { pathOfNamedFile } from './named-file.js';

const POLL_MS = 500;
/** What failed may not have been the files, but a Config Server, so a reload is tried again with no further change. */
const POLLS_PER_RETRY = 10;
/** This is also the version of a setting that is no path, such as a certificate's own text or an entry of a jar. */
const MISSING = 'missing';
const PIPE = 'pipe';

/** The version of each file or folder, by its location. */
export type FileVersions = ReadonlyMap<string, string>;

/** Throws to keep what is in use. */
type Reload = () => void | Promise<void>;

interface Reporter {
  info(message: string): void;
  warn(message: string): void;
}

/**
 * Reloads something when the files that it came from change. It polls, because Kubernetes replaces a file by moving a
 * link above it, of which the system's notifications say nothing.
 */
export class FileWatch {
  private following: AbortController | undefined;

  /** `subject` completes "the files of the …". */
  constructor(
    private readonly subject: string,
    private readonly log: Reporter,
    private readonly pollMs: number = POLL_MS,
  ) {}

  /** Replaces what was followed before. `inUse` is from before the files were read, so that no change is missed. */
  follow(inUse: FileVersions, reload: Reload): void {
    this.stop();
    // A pipe, as in `password-file=<(command)`, can be read only once.
    if (inUse.size === 0 || [...inUse.values()].includes(PIPE)) return;
    this.following = new AbortController();
    void this.poll(inUse, reload, this.following.signal);
  }

  stop(): void {
    this.following?.abort();
  }

  private async poll(inUse: FileVersions, reload: Reload, signal: AbortSignal): Promise<void> {
    let seen = inUse;
    let steadyPolls = 0;
    for (;;) {
      await new Promise((resolve) => setTimeout(resolve, this.pollMs).unref());
      const now = await versionsNow(inUse.keys());
      if (signal.aborted) return;
      steadyPolls = isDeepStrictEqual(now, seen) ? steadyPolls + 1 : 0;
      seen = now;
      // Files that are replaced together, such as a certificate and its key, get one poll's time to settle.
      if (isDeepStrictEqual(now, inUse) || steadyPolls % POLLS_PER_RETRY !== 1) continue;
      const news = `The files of the ${this.subject} have changed`;
      try {
        await reload();
        inUse = now;
        this.log.info(`${news}, and the new ones are in use`);
      } catch (error) {
        if (steadyPolls === 1) this.log.warn(`${news}, but the old ones stay in use: ${messageOf(error)}`);
      }
    }
  }
}

export function versionsOf(locations: readonly string[]): FileVersions {
  return new Map(
    locations.map((location) => {
      try {
        return [location, versionIn(statSync(pathOfNamedFile(location)))];
      } catch {
        return [location, MISSING];
      }
    }),
  );
}

/** This does not block, since a mount that hangs must not stop the node. */
async function versionsNow(locations: Iterable<string>): Promise<FileVersions> {
  const versions = new Map<string, string>();
  for (const location of locations) {
    try {
      versions.set(location, versionIn(await stat(pathOfNamedFile(location))));
    } catch {
      versions.set(location, MISSING);
    }
  }
  return versions;
}

export function versionIn(stats: Stats): string {
  return stats.isFile() || stats.isDirectory() ? `${stats.ino} ${stats.size} ${stats.ctimeMs}` : PIPE;
}
