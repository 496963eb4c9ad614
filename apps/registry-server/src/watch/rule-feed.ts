import { Injectable } from '@nestjs/common';
import type { RuleCoverage, RuleVersion } from '@rookery/protocol';
import { map, type Observable } from 'rxjs';
import { LocalCopy } from '../node/local-copy.js';
import type { RuleSet } from '../rules/rule-set.js';
import { RuleStore } from '../rules/rule-store.js';
import { TrafficRules } from '../traffic/traffic-rules.js';

/** After a start from a damaged file, callers keep their rules for this long, so that an operator can set them again. */
const LOST_RULES_MS = 3_600_000;

/** The traffic rules as callers are told them. A rule's end is told too, so that it wins over an older copy. */
@Injectable()
export class RuleFeed {
  private readonly writes: RuleSet;

  readonly changes: Observable<RuleVersion>;

  constructor(
    private readonly rules: TrafficRules,
    private readonly store: RuleStore,
    private readonly copy: LocalCopy,
  ) {
    this.writes = store.of('traffic');
    this.changes = rules.changes.pipe(map((service) => this.versionOf(service)));
  }

  get coverage(): RuleCoverage {
    const hasLostRules = this.store.hasLostRules && this.copy.servedForMs < LOST_RULES_MS;
    return this.copy.isPartial || hasLostRules ? 'some' : 'all';
  }

  all(): RuleVersion[] {
    return this.writes.all().map(({ key }) => this.versionOf(key));
  }

  versionOf(service: string): RuleVersion {
    return { service, version: this.writes.get(service)?.at ?? '', rule: this.rules.all.get(service)?.rule };
  }
}
