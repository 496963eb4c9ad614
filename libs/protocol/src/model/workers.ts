// A worker takes no calls. It is listed under a name of its own, as a lane's instance is, because a caller that knows
// nothing of workers would call whatever it finds under the app's name, even on port 0.
import { withoutLanes } from '../traffic/lanes.js';

const WORKERS_SUFFIX = '-rookery-workers';

/** The name under which an app's workers are listed. A name that is one already comes back as it is. */
export function workersNameOf(app: string): string {
  return listsWorkers(app) ? app : app + WORKERS_SUFFIX;
}

/** Reverses `workersNameOf`, in either case. Any other name comes back as it is. */
export function withoutWorkers(name: string): string {
  return name.slice(-WORKERS_SUFFIX.length).toLowerCase() === WORKERS_SUFFIX
    ? name.slice(0, -WORKERS_SUFFIX.length)
    : name;
}

/** Whether the instances under this name are workers, in a lane or not. */
export function listsWorkers(name: string): boolean {
  const ordinary = withoutLanes(name);
  return withoutWorkers(ordinary) !== ordinary;
}
