import { serviceNamesOf } from '@rookery/protocol';
import type { Registry } from '../registry/registry.js';

/** The names by which these apps can be called, in lower case: their own, and their instances' VIPs. */
export function namesOfApps({ instances }: Registry, apps: readonly string[]): Set<string> {
  const entries = apps.flatMap((app) => instances.ofApp(app.toUpperCase()));
  const names = [...apps, ...entries.flatMap(({ record }) => [...serviceNamesOf(record)])];
  return new Set(names.map((name) => name.toLowerCase()));
}
