import { isDeepStrictEqual } from 'node:util';
import { Injectable } from '@nestjs/common';
import { type InstanceRecord, STATIC_MARK } from '@rookery/protocol';
import { DIRECT } from '../registry/change.js';
import { type InstanceKey, keyOf, keyText, unmasked } from '../registry/entry.js';
import { hasStaticForm, isStatic } from '../registry/node-records.js';
import { Registry } from '../registry/registry.js';
import { staticRecords } from './static-records.js';
import { StaticSettings } from './static.settings.js';

/**
 * Registers and renews the instances that the settings list, as their own client would. So they reach the disk, Redis
 * and every kind of peer like any other instance, and one that no node lists any more expires with its lease.
 */
@Injectable()
export class StaticInstances {
  private records: ReadonlyMap<string, InstanceRecord>;
  private hasBegun = false;
  private isAlone = false;

  constructor(
    private readonly registry: Registry,
    settings: StaticSettings,
  ) {
    this.records = staticRecords(settings);
  }

  /** Call this once the node has its copy of the registry. A lone node drops restored instances it does not list. */
  begin(isAlone: boolean): void {
    this.hasBegun = true;
    this.isAlone = isAlone;
    const restored = isAlone ? this.registry.instances.all().filter(({ record }) => isStatic(record)) : [];
    this.apply(restored.map(({ record }) => record));
  }

  /** A record that another node wrote differently is left alone, or two nodes would alternate during a reload. */
  keepUp(): void {
    if (!this.hasBegun) return;
    const { registry } = this;
    for (const record of this.records.values()) {
      const key = keyOf({ record });
      const entry = registry.find(key);
      if (entry && hasStaticForm(entry.record)) registry.restoreMark(key, STATIC_MARK);
      const isDue = !entry || registry.replication.silentMsOf(entry) >= entry.lease.intervalMs / 2;
      if (isDue && registry.renew(key) === 'unregistered') this.register(record);
    }
  }

  /** Throws if the settings have an invalid instance. Otherwise returns a function that puts the new list in force. */
  prepareReload(settings: StaticSettings): () => void {
    const records = staticRecords(settings);
    return () => {
      const before = [...this.records.values()];
      this.records = records;
      if (this.hasBegun) this.apply(before);
    };
  }

  /** New instances are registered before old ones are dropped, so that a service that moves is never empty. */
  private apply(before: readonly InstanceRecord[]): void {
    for (const record of this.records.values()) {
      const listed = this.registry.find(keyOf({ record }));
      if (!listed || !isAlike(unmasked(listed).record, record)) this.register(record);
    }
    for (const key of before.map((record) => keyOf({ record })))
      if (!this.records.has(keyText(key))) this.drop(key);
    this.keepUp();
  }

  /** In a cluster an overridden instance is left to expire, or a node that still lists it would re-add it as `UP`. */
  private drop(key: InstanceKey): void {
    const isKeptOut = (this.registry.find(key)?.override?.value ?? 'UP') !== 'UP';
    if (this.isAlone || !isKeptOut) this.registry.cancel(key);
  }

  private register(record: InstanceRecord): void {
    const lastDirtyTimestamp = this.registry.nextTimestampOf(keyOf({ record }));
    this.registry.register({ ...record, lastDirtyTimestamp }, DIRECT, STATIC_MARK);
  }
}

function isAlike(listed: InstanceRecord, wanted: InstanceRecord): boolean {
  const fields = ['metadata', 'healthCheckUrl', 'securePort', 'vipAddress'] as const;
  return fields.every((field) => isDeepStrictEqual(listed[field], wanted[field]));
}
