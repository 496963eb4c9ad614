import { serviceNamesOf } from '@rookery/protocol';
import { type Entry, keyOf, unmasked } from '../registry/entry.js';
import type { Instances } from '../registry/registry.js';
import type { DrainPlan, ServiceEffect } from './drain-views.js';

const LISTED_INSTANCES = 1000;

/** Returns what happens to each service if the instances in `changing` are taken out, or put back. */
export function planFor(
  instances: Instances,
  matching: number,
  changing: readonly Entry[],
  action: 'takeOut' | 'putBack',
): DrainPlan {
  const changes = new Set(changing);
  const isUp = ({ record }: Entry): boolean => record.status === 'UP';
  const willBeUp = (entry: Entry): boolean =>
    changes.has(entry) ? action === 'putBack' && entry.report.claimed === 'UP' : isUp(entry);
  const effectOn = (app: string): ServiceEffect => {
    const entries = instances.ofApp(app);
    return {
      service: app.toLowerCase(),
      instances: entries.filter((entry) => changes.has(entry)).length,
      upBefore: entries.filter(isUp).length,
      upAfter: entries.filter(willBeUp).length,
    };
  };
  const names = new Set(
    changing.filter(isUp).flatMap((entry) => [...serviceNamesOf(unmasked(entry).record)]),
  );
  return {
    isApplied: false,
    matching,
    changing: changing.length,
    instances: changing.slice(0, LISTED_INSTANCES).map(keyOf),
    services: [...new Set(changing.map(({ record }) => record.app))].sort().map(effectOn),
    emptied: [...names].filter((name) => !instances.someOfService(name, willBeUp)).sort(),
  };
}
