import { isDeepStrictEqual } from 'node:util';
import { type Metadata, RegistryError, restPercentOf } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import type { GroupView, TrafficView } from '../traffic/traffic-views.js';
import type { Sides } from './measures.js';
import type { RuleAccess } from './rollout-types.js';

/** Behind a load balancer, a node may answer that has yet to hear of the last write. */
const REPLICATION_MS = 2000;
const MAX_CONFLICTS = 5;

export type Reading = TrafficView & Sides<GroupView>;

/** Someone else has changed the group's share, which a rollout never undoes. */
export class OverruledError extends Error {
  constructor(readonly by: string | null) {
    super(`${by ?? 'Someone else'} has changed the share`);
  }
}

export class RestGoneError extends Error {
  constructor() {
    super('No other instance is UP to take the calls, so all of them would fail at 0%');
  }
}

/** One group's share in a rule that others may change too. Each method may be called again after it has failed. */
export class GroupShare {
  /** The share as it was last seen or set, or `null` while the rule has no such group. */
  percent: number | null = null;
  /** A write that got no answer, and the version that it was to replace. */
  unanswered: { readonly percent: number | null; readonly version: string | undefined } | undefined;

  constructor(
    private readonly access: RuleAccess,
    private readonly metadata: Metadata,
    private readonly clock: Clock,
  ) {}

  /** Takes over whatever share the group has. */
  async adopt(): Promise<TrafficView | null> {
    const view = await this.access.read(1);
    this.percent = this.groupIn(view)?.percent ?? null;
    return view;
  }

  /** Throws if the rule's other groups and this share would take all the calls. */
  assertRoomFor(percent: number, view: TrafficView | null): void {
    const others = view?.split?.filter(({ metadata }) => !isDeepStrictEqual(metadata, this.metadata));
    if (percent >= restPercentOf({ split: others }))
      throw new Error(`At ${percent}%, the split leaves the rest no calls to compare the group's with`);
  }

  async read(seconds: number): Promise<Reading> {
    const view = await this.readOwn(seconds);
    const [group, rest] = [this.groupIn(view), view?.groups.at(-1)];
    if (!view || !group || !rest) throw new OverruledError(view?.by ?? null);
    return { ...view, group, rest };
  }

  /** With `null`, the group leaves the rule. Whatever else is in the rule stays as it is. */
  async set(percent: number | null): Promise<void> {
    for (let conflicts = 0; conflicts < MAX_CONFLICTS; conflicts++) {
      const view = await this.readOwn(1, percent);
      // An unanswered write may yet arrive, unless this one replaces the version that it names.
      if (this.percent === percent && !this.unanswered) return;
      if (percent) this.assertRoomFor(percent, view);
      if (percent === 0 && view && this.isOnlyTaker(view)) throw new RestGoneError();
      const isWritten = await this.access.write(view, percent).catch((error: unknown) => {
        if (isTransient(error)) this.unanswered = { percent, version: view?.version };
        throw error;
      });
      if (!isWritten) continue;
      [this.percent, this.unanswered] = [percent, undefined];
      return;
    }
    throw new RegistryError('The rule keeps being changed');
  }

  /** Throws unless the share is one that this rollout has set, or `wanted`. */
  private async readOwn(seconds: number, wanted = this.percent): Promise<TrafficView | null> {
    for (let isFirst = true; ; isFirst = false) {
      const view = await this.access.read(seconds);
      const found = this.groupIn(view)?.percent ?? null;
      const { unanswered } = this;
      const isSettled = unanswered !== undefined && unanswered.version !== view?.version;
      // The old share in a new version may be an unanswered raise that a person has already taken back.
      const isOwn = found === wanted || found === (isSettled ? unanswered.percent : this.percent);
      if (!isOwn && isFirst) {
        await this.clock.sleep(REPLICATION_MS);
        continue;
      }
      this.percent = found;
      if (isSettled) this.unanswered = undefined;
      if (isOwn) return view;
      throw new OverruledError(view?.by ?? null);
    }
  }

  private isOnlyTaker(view: TrafficView): boolean {
    const own = this.groupIn(view);
    const takers = view.groups.filter(
      ({ metadata, percent, instances }) => instances && (percent || !metadata),
    );
    return takers.length === 1 && takers[0] === own;
  }

  private groupIn(view: TrafficView | null): GroupView | undefined {
    return view?.groups.find(({ metadata }) => isDeepStrictEqual(metadata, this.metadata));
  }
}

/** Whether the registry may answer the same request later. */
export function isTransient(error: unknown): error is RegistryError {
  if (!(error instanceof RegistryError)) return false;
  const { status = 503 } = error;
  return status >= 500 || status === 408 || status === 429;
}
