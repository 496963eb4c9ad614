import { createHash } from 'node:crypto';
import { groupOf, listsLanes, serviceNamesOf, type TrafficRule } from '@rookery/protocol';
import { type Entry, keyOf, keyText, unmasked } from '../registry/entry.js';
import type { Instances } from '../registry/registry.js';
import type { Stamp } from '../registry/stamps.js';
import type { DrainPlan, DrainView, ListedDrain, ServiceEffect } from './drain-views.js';
import { describeGroup, type Group } from './drain.js';
import type { Scope } from './drains.js';

const LISTED_INSTANCES = 1000;
const FINGERPRINT_LENGTH = 32;

export type Action = 'takeOut' | 'putBack';

/** Beginning or ending a group's drain, and what the node knows that bears on it. */
export interface Proposal extends Scope {
  readonly group: Group;
  readonly action: Action;
  readonly existing: { readonly view: DrainView; readonly at: Stamp } | undefined;
  /** Whether the node has reason to think that the instance does not work, whatever its status. */
  readonly isInDoubt: (entry: Entry) => boolean;
  readonly ruleOf: (service: string) => TrafficRule | undefined;
}

/** Returns what happens to each service if the instances in `changing` are taken out, or put back. */
export function planFor(instances: Instances, proposal: Proposal): DrainPlan {
  const { action, matching, changing, existing, isInDoubt, ruleOf } = proposal;
  const changes = new Set(changing);
  const isListed = ({ record }: Entry): boolean => record.status === 'UP';
  const willBeListed = (entry: Entry): boolean =>
    changes.has(entry) ? action === 'putBack' && entry.report.claimed === 'UP' : isListed(entry);
  const willBeUp = (entry: Entry): boolean => willBeListed(entry) && !isInDoubt(entry);
  // An instance in a group at 0% takes no call that the others leave.
  const isOpen = (service: string, { record }: Entry): boolean =>
    groupOf(record.metadata, ruleOf(service) ?? {})?.percent !== 0;
  const effectOn = (app: string): ServiceEffect => {
    const count = (test: (entry: Entry) => boolean): number => instances.ofApp(app).filter(test).length;
    return {
      service: app.toLowerCase(),
      instances: count((entry) => changes.has(entry)),
      upBefore: count((entry) => isListed(entry) && !isInDoubt(entry)),
      upAfter: count(willBeUp),
      inDoubt: count((entry) => (isListed(entry) || willBeListed(entry)) && isInDoubt(entry)),
    };
  };
  // Clients are given an instance that is in doubt, and it may work, so taking it out can still empty a service.
  const names = new Set(
    changing
      .filter((entry) => isListed(entry) && !listsLanes(entry.record.app))
      .flatMap((entry) => [...serviceNamesOf(unmasked(entry).record)].filter((name) => isOpen(name, entry))),
  );
  const services = [...new Set(changing.map(({ record }) => record.app))].sort().map(effectOn);
  const emptied = [...names]
    .filter((name) => !instances.someOfService(name, (entry) => willBeUp(entry) && isOpen(name, entry)))
    .sort();
  return {
    isApplied: false,
    matching,
    changing: changing.length,
    instances: changing.slice(0, LISTED_INSTANCES).map(keyOf),
    services,
    emptied,
    existing: existing && listed(existing.view),
    fingerprint: fingerprintOf(proposal, services, emptied),
  };
}

export function listed(drain: DrainView): ListedDrain {
  return { ...drain, name: describeGroup(drain.group) };
}

/**
 * Hashes what an operator consents to: which instances change, what each service is left with, and which drain is
 * replaced or ended. It holds no time, revision or order of arrival, so nodes that agree on the registry agree on it.
 */
function fingerprintOf(
  { group, action, matching, changing, existing }: Proposal,
  services: readonly ServiceEffect[],
  emptied: readonly string[],
): string {
  const consequence = [
    action,
    describeGroup(group),
    matching === 0,
    changing.map((entry) => keyText(keyOf(entry))).sort(),
    services.map(({ upAfter }) => upAfter),
    emptied,
    existing?.at,
  ];
  return createHash('sha256').update(JSON.stringify(consequence)).digest('hex').slice(0, FINGERPRINT_LENGTH);
}
