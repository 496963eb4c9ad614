import { Injectable } from '@nestjs/common';
import { quote } from '@rookery/support';
import { type Observable, Subject } from 'rxjs';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import { nodeOf } from '../registry/stamps.js';
import { type StoredTrafficRule, TrafficRules } from './traffic-rules.js';
import type { RuleEvent } from './traffic-views.js';
import { describeRule } from './traffic-wording.js';

/** Logs each change of a rule, wherever it was made, and passes it on to the dashboard's events. */
@Injectable()
export class RuleNews {
  private readonly feed = new Subject<RuleEvent>();
  private readonly known = new Map<string, StoredTrafficRule>();

  readonly events: Observable<RuleEvent> = this.feed.asObservable();

  constructor(rules: TrafficRules, copy: LocalCopy, log: Log) {
    rules.changes.subscribe((service) => {
      const [before, after] = [this.known.get(service), rules.all.get(service)];
      if (after) this.known.set(service, after);
      else this.known.delete(service);
      const event = eventOf(service, before, after);
      // What a starting node restores or copies is no news, unless it costs the node a rule that nobody else knew.
      if (copy.isServed || event.overwrote) this.feed.next(event);
    });
    this.events.subscribe(({ service, before, after, actor, overwrote }) => {
      const change = `The traffic rule of ${quote(service)} went from ${quote(before)} to ${quote(after)}`;
      const line = actor === undefined ? change : `${change}, set by ${quote(actor)}`;
      if (!overwrote) return log.info(line);
      log.warn(`${line}. That was written at another node, without knowledge of the rule that it replaced`);
    });
  }
}

/** Two nodes can each take a write before they hear of the other's. The later one wins, and the other's node says so. */
function eventOf(
  service: string,
  before: StoredTrafficRule | undefined,
  after: StoredTrafficRule | undefined,
): RuleEvent {
  return {
    service,
    before: describeRule(before?.rule),
    after: describeRule(after?.rule),
    actor: after?.by,
    overwrote:
      before !== undefined &&
      after !== undefined &&
      nodeOf(before.at) !== nodeOf(after.at) &&
      (after.replaces ?? '') < before.at,
  };
}
