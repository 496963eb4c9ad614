import { createHash } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { Fields, MalformedBodyError } from '@rookery/protocol';
import { Subject } from 'rxjs';
import { BadParts } from '../cluster/bad-parts.js';
import { Bulletins } from '../cluster/bulletins.js';
import { Cluster } from '../cluster/cluster.js';
import { Clock } from '../registry/clock.js';
import { Registry } from '../registry/registry.js';
import { checkHorizon } from '../registry/stamps.js';
import type { Records } from '../storage/record-file.js';
import { Storage } from '../storage/storage.js';
import type { SyncedFile } from '../storage/synced-file.js';
import { History } from './history.js';
import { RuleSet } from './rule-set.js';
import { afterStorage, readRule, type Rule } from './rule.js';

const FORMAT = 1;
const MAX_KINDS = 8;
/** A change is sent at once, and a node that gets in touch is sent all rules, so repeats only make up for losses. */
const REPEAT_MS = 10_000;

/** A line of the file has one rule, or the history of a kind. */
interface Line {
  readonly kind: string;
  readonly rule?: Rule;
  readonly history?: History;
}

/**
 * Keeps what operators decide: on the disk, among the peers and in Redis. It never looks into a rule, so it also keeps
 * and passes on the kinds that only a newer release knows.
 */
@Injectable()
export class RuleStore {
  private readonly sets = new Map<string, RuleSet>();
  private readonly changes = new Subject<void>();
  private readonly restorers: (() => Promise<void>)[] = [];
  private readonly file: SyncedFile<Records<Line>> | undefined;

  constructor(
    private readonly registry: Registry,
    private readonly clock: Clock,
    private readonly cluster: Cluster,
    storage: Storage,
    bulletins: Bulletins,
  ) {
    this.file = storage.addFile('rules.jsonl', {
      format: FORMAT,
      changes: this.changes,
      isAging: () => [...this.sets.values()].some(({ isAging }) => isAging),
      write: () => this.writeLines(),
      read: (line) => this.readLine(line),
    });
    bulletins.add({
      name: 'rules',
      version: FORMAT,
      changes: this.changes,
      repeatMs: REPEAT_MS,
      isEmpty: () => this.usedSets().length === 0,
      fingerprint: () => this.fingerprint(),
      write: () => ({
        kinds: this.usedSets().map(([kind, set]) => ({ kind, rules: set.all(), ...set.history.write() })),
      }),
      read: (bulletin, storedForMs) => this.readBulletin(bulletin, storedForMs),
    });
  }

  /** Whether the file was damaged or could not be used, so that rules from before this run may be missing. */
  get hasLostRules(): boolean {
    return this.file?.hasLostRecords ?? false;
  }

  of(kind: string): RuleSet {
    const known = this.sets.get(kind);
    if (known) return known;
    if (this.sets.size >= MAX_KINDS)
      throw new MalformedBodyError(`there can be ${MAX_KINDS} kinds of rule at most`);
    const set = new RuleSet(this.registry.hlc, this.clock);
    set.changes.subscribe(() => this.changes.next());
    this.sets.set(kind, set);
    return set;
  }

  /** Has `restore` run once the rules are back from the disk, before the node hears from any other. */
  afterRestore(restore: () => Promise<void>): void {
    this.restorers.push(restore);
  }

  /** Call this after the snapshot is restored, which sets the hybrid clock. */
  async restore(): Promise<void> {
    const lines = (await this.file?.load())?.items ?? [];
    new BadParts().map([...new Set(lines.map(({ kind }) => kind))], (kind) => {
      const own = lines.filter((line) => line.kind === kind);
      const rules = own.flatMap(({ rule }) => rule ?? []);
      this.of(kind).merge(rules, this.hasLostRules ? undefined : own.find(({ history }) => history)?.history);
    });
    for (const restore of this.restorers) await restore();
  }

  /** Must be called every `TICK_MS`. */
  tick(): void {
    for (const set of this.sets.values()) set.tick();
  }

  /** Resolves with whether every rule so far is on the disk, or for a node that has no data folder, in its Redis. */
  async save(): Promise<boolean> {
    const [isOnDisk, isInRedis] = await Promise.all([this.file?.save(), this.cluster.storeBulletins()]);
    return isOnDisk ?? isInRedis ?? true;
  }

  private usedSets(): [string, RuleSet][] {
    return [...this.sets].filter(([, { summary }]) => summary !== '');
  }

  private fingerprint(): string {
    const summaries = this.usedSets().map(([kind, { summary }]) => `${kind} ${summary}`);
    return createHash('sha256').update(summaries.sort().join()).digest('base64url');
  }

  /** A bad rule costs only itself. Its error is thrown once the rest is merged. */
  private readBulletin(bulletin: Fields, storedForMs: number = 0): void {
    const errors: unknown[] = [];
    const bad = new BadParts((error) => errors.push(error));
    bad.map(bulletin.list('kinds'), (part) => {
      const fields = Fields.of(part, 'rules');
      const written = fields.list('rules');
      const rules = bad.map(written, (rule) => this.readAfter(storedForMs, rule));
      const history = rules.length === written.length ? bad.attempt(() => History.read(fields)) : undefined;
      this.of(readKind(fields)).merge(rules, history);
    });
    if (errors.length > 0) throw errors[0];
  }

  private writeLines(): object[] {
    const savedAt = this.clock.wallMs();
    return this.usedSets().flatMap(([kind, set]) => [
      ...set.all().map((rule) => ({ kind, ...rule, savedAt })),
      { kind, ...set.history.write() },
    ]);
  }

  private readLine(line: unknown): Line {
    const fields = Fields.of(line, 'a line');
    const [kind, savedAt] = [readKind(fields), fields.long('savedAt')];
    if (savedAt !== undefined) return { kind, rule: this.readAfter(this.clock.wallMs() - savedAt, line) };
    const history = History.read(fields);
    if (fields.text('key') !== undefined) throw fields.wrong('savedAt', 'present');
    for (const stamp of history.write().seen) checkHorizon(stamp, this.clock.wallMs());
    return { kind, history };
  }

  private readAfter(storedForMs: number, written: unknown): Rule {
    const rule = readRule(written);
    checkHorizon(rule.at, this.clock.wallMs());
    return afterStorage(rule, storedForMs);
  }
}

function readKind(fields: Fields): string {
  const kind = fields.text('kind') ?? '';
  if (!/^[a-z-]{1,32}$/.test(kind)) throw fields.wrong('kind', 'a short name in lower case');
  return kind;
}
