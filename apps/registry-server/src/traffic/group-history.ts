import { Injectable } from '@nestjs/common';
import {
  groupOf,
  MAX_REPORTED_NAME_LENGTH,
  type Metadata,
  serviceNamesOf,
  type TrafficRule,
} from '@rookery/protocol';
import type { Period } from '../calls/call-queries.js';
import { type Change, isRemoval } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { TrafficRules } from './traffic-rules.js';

const MAX_INSTANCES = 10_000;
const MAX_STAYS = 8;

/** An instance's time in one group. It began when the stay before it ended. */
interface Stay {
  /** The metadata that defines the group. It is empty for the rest. */
  readonly group: Metadata;
  readonly untilMs: number;
}

/** Gives the place of an instance's group in the split, with the rest last, or `undefined` if that is not known. */
export type Placer = (instanceId: string, made: Period) => number | undefined;

/**
 * Reports of calls name instances by id alone. This remembers the groups of the instances that have left a split's
 * service, or come back with other metadata, so that a canary's failures stay its own after it has crashed.
 */
@Injectable()
export class GroupHistory {
  /** The ended stays of each instance, oldest first. The instance that changed longest ago is first. */
  private readonly stays = new Map<string, readonly Stay[]>();

  constructor(
    private readonly registry: Registry,
    private readonly rules: TrafficRules,
  ) {
    registry.changes.subscribe((change) => this.note(change));
  }

  placerFor(service: string, rule: TrafficRule): Placer {
    const { instances } = this.registry;
    const listed = new Map(instances.ofService(service).map(({ record }) => [record.instanceId, record]));
    return (id, { fromMs, toMs }) => {
      const ended = this.stays.get(keyOf(service, id)) ?? [];
      // Callers may try an instance for a while after it has left, which counts for the group that it was last in.
      const latest = listed.get(id)?.metadata ?? ended.at(-1)?.group;
      const stays = [...ended, { group: latest, untilMs: Infinity }];
      const [place, ...others] = stays
        .filter(({ untilMs }, at) => untilMs >= fromMs && (ended[at - 1]?.untilMs ?? 0) <= toMs)
        .map(({ group }) => group && placeOf(group, rule));
      return others.every((other) => other === place) ? place : undefined;
    };
  }

  private note(change: Change): void {
    const { entry, previous } = change;
    if (
      !previous ||
      this.rules.all.size === 0 ||
      previous.record.instanceId.length > MAX_REPORTED_NAME_LENGTH
    )
      return;
    for (const service of serviceNamesOf(previous.record)) {
      const rule = this.rules.all.get(service)?.rule;
      if (!rule) continue;
      const group = groupOf(previous.record.metadata, rule);
      if (!isRemoval(change) && group === groupOf(entry.record.metadata, rule)) continue;
      const key = keyOf(service, previous.record.instanceId);
      const stay = { group: group?.metadata ?? {}, untilMs: this.registry.hlc.timeMs };
      const stays = [...(this.stays.get(key) ?? []), stay].slice(-MAX_STAYS);
      this.stays.delete(key);
      this.stays.set(key, stays);
      if (this.stays.size > MAX_INSTANCES) this.stays.delete(this.stays.keys().next().value ?? key);
    }
  }
}

/** The place of the instance's group in the split. The rest comes after the groups. */
export function placeOf(metadata: Metadata, rule: TrafficRule): number {
  const { split = [] } = rule;
  const group = groupOf(metadata, rule);
  return group ? split.indexOf(group) : split.length;
}

function keyOf(service: string, instanceId: string): string {
  return JSON.stringify([service, instanceId]);
}
