import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { readTrafficRule, type TrafficRule } from '@rookery/protocol';
import { type Clock, codeOf, decodeText, isPlainObject, messageOf, quote } from '@rookery/support';
import { logger } from '../client-log.js';
import { fromFixedServices, isFixedInstance, isFixedServices } from '../instances/fixed-instances.js';
import type { ServiceInstance } from '../instances/service-instance.js';
import { OutageLog } from '../supervision/outage-log.js';
import { SupervisedTask } from '../supervision/supervised-task.js';
import type { BackupOptions } from './lookup-options.js';

const FORMAT_VERSION = 1;
const WRITE_SPACING_MS = 1000;
const RETRY_INTERVAL_MS = 60_000;

/**
 * What lookups find until a registry has answered: a fixed list, and a file of what earlier runs knew.
 * The file is `{ "version": 1, "services": { name: [instances] }, "rules": { name: rule } }`. Earlier releases pass
 * over `rules`, so it needs no new version.
 */
export class Backup {
  private readonly fixed: Map<string, ServiceInstance[]>;
  private kept = new Map<string, readonly ServiceInstance[]>();
  private rules = new Map<string, TrafficRule>();
  private writer: SupervisedTask | undefined;
  private isDirty = false;

  private constructor({ instances = {} }: BackupOptions) {
    this.fixed = fromFixedServices(instances);
  }

  /** Opening never fails. A file that cannot be used is reported, and the app starts without it. */
  static async open(clock: Clock, options: BackupOptions = {}): Promise<Backup> {
    const backup = new Backup(options);
    const { file } = options;
    if (file && (await backup.load(file))) {
      backup.writer = new SupervisedTask(clock, {
        run: () => backup.save(file),
        intervalMs: () => RETRY_INTERVAL_MS,
        spacingMs: WRITE_SPACING_MS,
        outages: new OutageLog(clock, `Cannot write ${file}`, `${file} can be written again`),
      });
    }
    return backup;
  }

  instancesOf(name: string): readonly ServiceInstance[] {
    return this.kept.get(name) ?? this.fixed.get(name) ?? [];
  }

  ruleOf(name: string): TrafficRule | undefined {
    return this.rules.get(name);
  }

  serviceIds(): string[] {
    const instances = [...this.kept.keys(), ...this.fixed.keys()].flatMap((name) => this.instancesOf(name));
    return instances.filter(({ status }) => status === 'UP').map(({ serviceId }) => serviceId);
  }

  /** Notes what the registry says of a service. */
  keep(name: string, instances: readonly ServiceInstance[]): void {
    const usable = instances.filter(isFixedInstance);
    if (!this.writer || isDeepStrictEqual(usable, this.kept.get(name) ?? [])) return;
    if (usable.length > 0) this.kept.set(name, usable);
    else this.kept.delete(name);
    this.saveSoon();
  }

  /** A rule is kept even while its service has no instance, since the fixed list may then stand in. */
  keepRule(name: string, rule: TrafficRule | undefined): void {
    if (!this.writer || isDeepStrictEqual(rule, this.rules.get(name))) return;
    if (rule) this.rules.set(name, rule);
    else this.rules.delete(name);
    this.saveSoon();
  }

  async close(): Promise<void> {
    await this.writer?.runNow().catch(() => {});
    this.writer?.stop();
  }

  private saveSoon(): void {
    this.isDirty = true;
    void this.writer?.runSoon();
  }

  /** Resolves with whether the file may be written. A file that may be another program's is left alone. */
  private async load(file: string): Promise<boolean> {
    let content: unknown;
    try {
      content = JSON.parse(decodeText(await readFile(file)));
    } catch (error) {
      if (codeOf(error) === 'ENOENT') return true;
      logger.warn(
        `The backup file ${file} cannot be read, and will be replaced: ${codeOf(error) ?? 'it is not JSON'}`,
      );
      return true;
    }
    if (!isPlainObject(content) || content.version !== FORMAT_VERSION || !isFixedServices(content.services)) {
      logger.warn(
        `The backup file ${file} is not in format ${FORMAT_VERSION}, so it is neither used nor changed`,
      );
      return false;
    }
    this.kept = fromFixedServices(content.services);
    this.rules = readRules(file, content.rules);
    return true;
  }

  /** The file is replaced by a rename, so that neither a crash nor another copy of the app leaves half of one. */
  private async save(file: string): Promise<void> {
    if (!this.isDirty) return;
    this.isDirty = false;
    const draft = `${file}.${randomUUID()}`;
    try {
      await mkdir(dirname(file), { recursive: true });
      const services = Object.fromEntries(this.kept);
      const rules = this.rules.size > 0 ? Object.fromEntries(this.rules) : undefined;
      await writeFile(draft, JSON.stringify({ version: FORMAT_VERSION, services, rules }));
      await rename(draft, file);
    } catch (error) {
      this.isDirty = true;
      await rm(draft, { force: true });
      throw error;
    }
  }
}

/** A rule that cannot be read costs only itself. So does an unknown field, which a later release may have written. */
function readRules(file: string, written: unknown = {}): Map<string, TrafficRule> {
  const rules = new Map<string, TrafficRule>();
  const warn = (what: string, cause: string): void =>
    logger.warn(`Skipped ${what} in the backup file ${file}: ${cause}`);
  if (!isPlainObject(written)) warn('the traffic rules', 'rules must be an object');
  for (const [name, rule] of Object.entries(isPlainObject(written) ? written : {})) {
    const service = name.toLowerCase();
    try {
      rules.set(service, readTrafficRule(rule, 'ignore'));
      readTrafficRule(rule, 'refuse');
    } catch (error) {
      warn(`${rules.has(service) ? 'part of ' : ''}the traffic rule of ${quote(name)}`, messageOf(error));
    }
  }
  return rules;
}
