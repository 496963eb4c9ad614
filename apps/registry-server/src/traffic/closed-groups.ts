// Which groups take no ordinary call. The page bundles this file.
import type { GroupView } from './traffic-views.js';

export type Share = Pick<GroupView, 'metadata' | 'percent' | 'instances'>;

/** The rest is never closed. Even where the groups leave it 0%, it takes the calls that they cannot. */
export function isClosed({ metadata, percent }: Share): boolean {
  return metadata !== null && percent === 0;
}

export function hasOpenInstance(groups: readonly Share[]): boolean {
  return groups.some((group) => group.instances > 0 && !isClosed(group));
}
