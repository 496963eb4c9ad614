import { statSync, unwatchFile, watchFile } from 'node:fs';
import { messageOf } from '@rookery/support';
import { pathOfNamedFile } from './named-file.js';

const POLL_MS = 1000;
/** Files that are replaced together, such as a certificate and its key, are read together. */
const SETTLE_MS = 250;

/** Throws to keep what is in use. It is tried again at the next change. */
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
  private paths: readonly string[] = [];
  private reload: Reload | undefined;
  private settling: NodeJS.Timeout | undefined;

  /** `subject` completes "the files of the …". */
  constructor(
    private readonly subject: string,
    private readonly log: Reporter,
  ) {}

  /** Replaces what was followed before. */
  follow(locations: readonly string[], reload: Reload): void {
    this.stop();
    const files = locations.flatMap(fileAt);
    // A pipe, as in `password-file=<(command)`, can be read only once.
    if (files.some(({ isRegular }) => !isRegular)) return;
    this.paths = [...new Set(files.map(({ path }) => path))];
    this.reload = reload;
    for (const path of this.paths) watchFile(path, { interval: POLL_MS, persistent: false }, this.onChange);
  }

  stop(): void {
    clearTimeout(this.settling);
    for (const path of this.paths) unwatchFile(path, this.onChange);
    this.paths = [];
  }

  private readonly onChange = (): void => {
    clearTimeout(this.settling);
    this.settling = setTimeout(() => void this.attempt(), SETTLE_MS).unref();
  };

  private async attempt(): Promise<void> {
    try {
      await this.reload?.();
      this.log.info(`The files of the ${this.subject} have changed, and the new ones are in use`);
    } catch (error) {
      this.log.warn(
        `The files of the ${this.subject} have changed, but the old ones stay in use: ${messageOf(error)}`,
      );
    }
  }
}

/** Gives nothing for a setting that is no path, such as a certificate's own text or an entry of a jar. */
function fileAt(location: string): { path: string; isRegular: boolean }[] {
  try {
    const path = pathOfNamedFile(location);
    return [{ path, isRegular: statSync(path).isFile() }];
  } catch {
    return [];
  }
}
