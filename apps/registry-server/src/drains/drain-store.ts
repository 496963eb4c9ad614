import { Injectable } from '@nestjs/common';
import { Fields } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import { BadParts } from '../cluster/bad-parts.js';
import { Registry } from '../registry/registry.js';
import { readStamp } from '../registry/replica-codec.js';
import type { Stamp } from '../registry/stamps.js';
import type { RuleSet } from '../rules/rule-set.js';
import { RuleStore } from '../rules/rule-store.js';
import { isInForce, remainingMsOf, type Rule } from '../rules/rule.js';
import { type Drain, type Group, keyOfGroup, readGroup } from './drain.js';

export interface Terms extends Pick<Drain, 'reason' | 'by'> {
  readonly lifetimeMs?: number | undefined;
}

export interface Times {
  readonly ageMs: number;
  readonly expiresInMs: number | undefined;
}

/** The drains are the rules of one kind, each under the key of its group. */
@Injectable()
export class DrainStore {
  private readonly feed = new Subject<void>();

  readonly rules: RuleSet;
  /** Emits once `active` is up to date with the rules. */
  readonly changes: Observable<void> = this.feed.asObservable();
  /** The drains that are in force, oldest first. */
  active: readonly Drain[] = [];

  constructor(
    private readonly registry: Registry,
    store: RuleStore,
  ) {
    this.rules = store.of('drain');
    this.rules.changes.subscribe(() => {
      const drains = new BadParts().map(this.rules.all().filter(isInForce), drainOf);
      this.active = drains.sort((left, right) => (left.since < right.since ? -1 : 1));
      this.feed.next();
    });
  }

  activeFor(group: Group): Drain | undefined {
    const key = keyOfGroup(group);
    return this.active.find((drain) => drain.key === key);
  }

  /** A drain that this node has heard of, and that is not in force, has ended. Any other may be on its way. */
  hasHeardOf(since: Stamp): boolean {
    return this.rules.history.hasSeen(since) || this.active.some((drain) => drain.since === since);
  }

  timesOf({ key, earlierMs }: Drain): Times {
    const rule = this.rules.get(key);
    const expiresInMs = rule?.lifetimeMs === undefined ? undefined : Math.max(0, remainingMsOf(rule));
    return { ageMs: earlierMs + (rule?.ageMs ?? 0), expiresInMs };
  }

  /** Begins a drain of the group. If the group is already drained, its drain gets the new terms instead. */
  begin(group: Group, { reason, by, lifetimeMs }: Terms): void {
    const running = this.activeFor(group);
    const since = running?.since ?? this.registry.hlc.next();
    const earlierMs = running ? this.timesOf(running).ageMs : 0;
    this.rules.put(keyOfGroup(group), { since, earlierMs, group, reason, by }, lifetimeMs);
  }

  /** This also ends an earlier drain of the group that has yet to reach this node. */
  end(group: Group): void {
    this.rules.delete(keyOfGroup(group));
  }
}

/** Throws a `MalformedBodyError`. */
function drainOf({ key, at, value }: Rule): Drain {
  const fields = Fields.of(value, 'drain');
  const group = readGroup(fields);
  // No request could end a drain that is under another group's key.
  if (keyOfGroup(group) !== key) throw fields.wrong('group', "that of the rule's key");
  return {
    key,
    at,
    group,
    since: readStamp(fields, 'since'),
    earlierMs: fields.long('earlierMs') ?? 0,
    reason: fields.text('reason'),
    by: fields.text('by'),
  };
}
