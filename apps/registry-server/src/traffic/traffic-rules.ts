import { Injectable } from '@nestjs/common';
import { readTrafficRule, type TrafficRule } from '@rookery/protocol';
import { type Observable, Subject } from 'rxjs';
import type { Stamp } from '../registry/stamps.js';
import type { RuleSet } from '../rules/rule-set.js';
import { RuleStore } from '../rules/rule-store.js';

export interface StoredTrafficRule {
  readonly rule: TrafficRule;
  /** Tells this version from every other. */
  readonly at: Stamp;
  readonly by: string | undefined;
  /** The latest version by another node that the writer's node knew, if it knew one. */
  readonly replaces?: Stamp | undefined;
}

/** The traffic rules in force, by the service's name in lower case. */
@Injectable()
export class TrafficRules {
  private readonly set: RuleSet;
  private readonly feed = new Subject<string>();
  private inForce = new Map<string, StoredTrafficRule>();

  /** Emits the name of a service whose rule has been set, changed or ended, on this node or another. */
  readonly changes: Observable<string> = this.feed.asObservable();

  constructor(private readonly store: RuleStore) {
    this.set = store.of('traffic');
    this.set.changes.subscribe(() => this.refresh());
  }

  get all(): ReadonlyMap<string, StoredTrafficRule> {
    return this.inForce;
  }

  /** The node started from a damaged file of rules. */
  get mayHaveLostSome(): boolean {
    return this.store.hasLostRules;
  }

  /** Resolves with whether the write was stored. Without a rule, it ends the service's. */
  write(service: string, rule: TrafficRule | undefined, by: string | undefined): Promise<boolean> {
    if (rule) this.set.put(service, { rule, by, replaces: this.latestFromOthers(service) });
    else this.set.delete(service);
    return this.store.save();
  }

  /** A node's own writes pass this on, so that a run of them across a partition does not hide what it missed. */
  private latestFromOthers(service: string): Stamp | undefined {
    const current = this.inForce.get(service);
    return current && this.set.isOwn(current.at) ? current.replaces : this.set.get(service)?.at;
  }

  private refresh(): void {
    const before = this.inForce;
    this.inForce = new Map();
    for (const { key, at, value } of this.set.all()) {
      const known = before.get(key);
      const stored = known?.at === at ? known : value && readStored(value, at);
      if (stored) this.inForce.set(key, stored);
    }
    for (const service of new Set([...before.keys(), ...this.inForce.keys()]))
      if (before.get(service) !== this.inForce.get(service)) this.feed.next(service);
  }
}

/** A document that this release cannot read steers nothing. The store still keeps it, and passes it on. */
function readStored(
  { rule, by, replaces }: { rule?: unknown; by?: unknown; replaces?: unknown },
  at: Stamp,
): StoredTrafficRule | undefined {
  try {
    const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);
    return { rule: readTrafficRule(rule, 'ignore'), at, by: textOf(by), replaces: textOf(replaces) };
  } catch {
    return undefined;
  }
}
