import { codeOf, messageOf } from '@rookery/support';
import type { Log } from '../logging/log.js';
import { copyAside } from './durable-writes.js';

export interface Damage {
  readonly badLines: number;
  /** How many fewer records were read than the counts in the file announce. */
  readonly lostRecords: number;
}

export interface Content {
  readonly kind: 'read';
  /** The file ends before its first count of records, so it is unknown how much is missing. */
  readonly isCut: boolean;
  readonly damage: Damage;
}

export type Reading<Read extends Content> = Read | { readonly kind: 'newer'; readonly format: number };

/** A file that is too large to be read whole hands its parts to a `Reader`, one at a time. */
export interface StoredFile<Read extends Content, Reader = void> {
  readonly path: string;
  /** Rejects only if the file is missing or the disk fails. Damage is described in the result. */
  read(reader: Reader): Promise<Reading<Read>>;
  /** Sets the file's modification time to now. */
  touch?(): Promise<void>;
}

/** Keeps a file up to date with the state in memory. One write runs at a time, and a lasting failure is logged once. */
export class SyncedFile<Read extends Content = Content, Reader = void> {
  private writing: Promise<boolean> | undefined;
  /** The file is in a newer format, or could not be read, and so it must not be replaced. */
  private mustNotBeReplaced = false;

  isStale = false;
  problem: string | undefined;
  /** What `load` gave may lack records that an earlier run saved. */
  hasLostRecords = false;

  constructor(
    private readonly file: StoredFile<Read, Reader>,
    private readonly writeFile: () => Promise<void>,
    private readonly log: Log,
  ) {}

  get isWriting(): boolean {
    return this.writing !== undefined;
  }

  async load(reader: Reader): Promise<Read | undefined> {
    const { path } = this.file;
    try {
      const reading = await this.file.read(reader);
      if (reading.kind === 'read') {
        await this.handleDamage(reading);
        return reading;
      }
      this.leaveAlone(`${path} is in format ${reading.format}, from a newer Rookery`);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.leaveAlone(`${path} cannot be read (${causeOf(error)})`);
    }
    return undefined;
  }

  /** Resolves with whether the file has everything up to this call. Concurrent callers share one write. */
  async save(): Promise<boolean> {
    if (this.mustNotBeReplaced) return false;
    const earlier = await this.writing;
    if (!this.writing && this.isStale) this.writing = this.write().finally(() => (this.writing = undefined));
    return this.writing ?? earlier ?? this.problem === undefined;
  }

  /** The next run takes the file's age from its modification time, so a file that is still correct is touched. */
  async touch(): Promise<void> {
    if (!this.mustNotBeReplaced) await this.file.touch?.().catch(() => (this.isStale = true));
  }

  private async write(): Promise<boolean> {
    this.isStale = false;
    try {
      await this.writeFile();
      if (this.problem) this.log.info(`${this.file.path} can be written again`);
      this.problem = undefined;
    } catch (error) {
      const problem = `${this.file.path} cannot be written (${causeOf(error)})`;
      if (!this.problem)
        this.log.warn(`${problem}. Discovery goes on, but a restart would lose what is not there`);
      this.problem = problem;
      this.isStale = true;
    }
    return this.problem === undefined;
  }

  /** A damaged file is copied aside for inspection, and is then due to be rewritten. */
  private async handleDamage({ isCut, damage }: Content): Promise<void> {
    if (!isCut && damage.badLines + damage.lostRecords === 0) return;
    this.hasLostRecords = isCut || damage.lostRecords > 0;
    const copy = await copyAside(this.file.path);
    this.isStale = true;
    const problem = isCut ? 'is cut short, so what is restored from it may be partial' : describe(damage);
    this.log.warn(`${this.file.path} ${problem}${copy ? `. There is a copy in ${copy}` : ''}`);
  }

  private leaveAlone(problem: string): void {
    this.mustNotBeReplaced = this.hasLostRecords = true;
    this.problem = problem;
    this.log.warn(`${problem}. It is neither used nor changed`);
  }
}

function describe({ badLines, lostRecords }: Damage): string {
  return lostRecords > 0
    ? `has lost ${lostRecords} ${lostRecords === 1 ? 'record' : 'records'} to damaged or missing lines`
    : `is read without ${badLines} damaged ${badLines === 1 ? 'line' : 'lines'}`;
}

function causeOf(error: unknown): string {
  return codeOf(error) ?? messageOf(error);
}
