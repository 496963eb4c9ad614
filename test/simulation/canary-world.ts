// A service with a canary, its callers and a registry, for the real rollout to run against in simulated time.
import { CallCounts, restPercentOf, type SplitGroup, type TrafficRule } from '@rookery/protocol';
import { Clock } from '@rookery/support';
import { planOf } from '../../apps/registry-server/src/cli/rollout-plan.js';
import { ROLLOUT_OPTIONS, type RolloutFlags } from '../../apps/registry-server/src/cli/rollout-help.js';
import {
  findGroup,
  withGroup,
  withoutGroup,
} from '../../apps/registry-server/src/cli/traffic-rule-client.js';
import type { RolloutEvent, RuleAccess } from '../../apps/registry-server/src/rollout/rollout-types.js';
import { Rollout } from '../../apps/registry-server/src/rollout/rollout.js';
import type { RuleView, TrafficView } from '../../apps/registry-server/src/traffic/traffic-views.js';
import { seededRandom } from '../support/fake-clock.js';

export const CANARY = { version: '2' };
const DEFAULT_FLAGS = Object.fromEntries(ROLLOUT_OPTIONS.map((o) => [o.attributeName(), o.defaultValue]));
const KEPT_MS = 15 * 60_000;

/** How the instances of one side answer. A scenario may change it at any time. */
export interface Version {
  instances: number;
  failureRate: number;
  /** Times are log-normal, with this median and this deviation of their logarithm. Failures take 1 ms. */
  medianMs: number;
  spread: number;
  /** This share of the calls takes two seconds instead. */
  stallRate: number;
  /** Callers have set the instances aside, and pass all but this many calls a second to the other side. */
  trialsPerSecond?: number | undefined;
}

export interface Setting {
  seed?: number;
  callsPerSecond?: number;
  intervalSeconds?: number;
  rest?: Partial<Version>;
  /** What it does not name is as in the rest. */
  canary?: Partial<Version>;
  rule?: TrafficRule;
  flags?: Partial<RolloutFlags>;
}

/** Time passes only in `sleep`, and at once. */
class SkippingClock extends Clock {
  nowMs = 0;

  constructor(private readonly onSecond: () => void) {
    super();
  }

  monotonicMs() {
    return this.nowMs;
  }

  after(): never {
    throw new Error('A rollout sets no timer');
  }

  async sleep(delayMs: number, { signal }: { signal?: AbortSignal } = {}) {
    for (const untilMs = this.nowMs + delayMs; this.nowMs < untilMs && !signal?.aborted; this.onSecond())
      this.nowMs += 1000;
    signal?.throwIfAborted();
  }
}

export class CanaryWorld implements RuleAccess {
  readonly clock = new SkippingClock(() => this.passSecond());
  readonly interruption = new AbortController();
  readonly events: RolloutEvent[] = [];
  /** Each share that the rollout has written. */
  readonly written: (number | null)[] = [];
  readonly rest: Version;
  readonly canary: Version;
  /** What has really happened at the canary, whether or not it was reported. */
  readonly truth = { count: 0, failed: 0 };
  rule: RuleView | null = null;
  intervalSeconds: number;
  isPartial = false;

  private readonly random: () => number;
  private readonly script = new Map<number, () => void>();
  /** Each report holds the sums of all reports so far, so that a window is the difference of two. */
  private readonly reports = [{ atMs: -Infinity, sums: NO_CALLS }];
  private readonly sums = NO_CALLS.slice();
  private reportAtMs: number;
  private versions = 0;
  private ruleAtMs = 0;

  constructor(private readonly setting: Setting = {}) {
    this.random = seededRandom(setting.seed ?? 0);
    this.rest = { instances: 3, failureRate: 0, medianMs: 20, spread: 0.5, stallRate: 0, ...setting.rest };
    this.canary = { ...this.rest, instances: 1, ...setting.canary };
    this.intervalSeconds = setting.intervalSeconds ?? 5;
    this.reportAtMs = 1000 * Math.ceil(this.random() * this.intervalSeconds);
    if (setting.rule) this.setRule(setting.rule, 'ann');
  }

  get percent() {
    return findGroup(this.rule?.split, CANARY)?.percent;
  }

  get seconds() {
    return this.clock.nowMs / 1000;
  }

  at(second: number, act: () => unknown) {
    this.script.set(second * 1000, act);
    return this;
  }

  /** Runs a rollout with the command's own defaults. */
  roll(access: RuleAccess = this) {
    const plan = planOf(CANARY, { ...DEFAULT_FLAGS, ...this.setting.flags } as RolloutFlags);
    const onEvent = (event: RolloutEvent) => void this.events.push(event);
    return new Rollout(plan, {
      access,
      clock: this.clock,
      interruption: this.interruption.signal,
      onEvent,
    }).run();
  }

  setRule({ split = [], warmUpSeconds }: TrafficRule, by: string) {
    const isEmpty = split.length === 0 && !warmUpSeconds;
    this.rule = isEmpty
      ? null
      : { service: 'billing', split, warmUpSeconds, version: `${++this.versions}`, by };
    this.ruleAtMs = this.clock.nowMs;
  }

  setShare(percent: number | null, by: string) {
    const { rule } = this;
    this.setRule(
      percent === null ? withoutGroup(rule, CANARY) : withGroup(rule, { metadata: CANARY, percent }),
      by,
    );
  }

  async write(before: RuleView | null, percent: number | null) {
    if (before?.version !== this.rule?.version) return false;
    this.written.push(percent);
    this.setShare(percent, 'pipeline');
    return true;
  }

  async read(seconds: number): Promise<TrafficView | null> {
    const { rule, reports, intervalSeconds, isPartial } = this;
    if (!rule) return null;
    const sinceMs = this.clock.nowMs - Math.min(seconds * 1000, KEPT_MS);
    const [from, to] = [reports.findLast(({ atMs }) => atMs <= sinceMs)!.sums, reports.at(-1)!.sums];
    const viewOf = (metadata: object | null, percent: number, version?: Version) => {
      const latency: number[] = [];
      const view = { metadata, percent, instances: version?.instances ?? 0, count: 0, failed: 0, latency };
      if (!version) return view;
      const offset = version === this.canary ? 0 : SIDE;
      for (let bucket = 0; bucket < FAILED; bucket++) {
        const count = to[offset + bucket]! - from[offset + bucket]!;
        if (count > 0) latency.push(bucket, count);
        view.count += count;
      }
      view.failed = to[offset + FAILED]! - from[offset + FAILED]!;
      return view;
    };
    const { split = [], warmUpSeconds, version, by } = rule;
    const isCanary = ({ metadata }: SplitGroup) => metadata.version === CANARY.version;
    const groups = [
      ...split.map((group) =>
        viewOf(group.metadata, group.percent, isCanary(group) ? this.canary : undefined),
      ),
      viewOf(null, restPercentOf(rule), this.rest),
    ];
    const ageMs = this.clock.nowMs - this.ruleAtMs;
    const view = {
      split,
      warmUpSeconds,
      version,
      by,
      groups,
      seconds,
      intervalSeconds,
      isPartial,
      ageMs,
      isMeasured: true,
    };
    return view as unknown as TrafficView;
  }

  private passSecond() {
    const { rest, canary, clock } = this;
    const { callsPerSecond = 100 } = this.setting;
    const share = canary.instances === 0 ? 0 : rest.instances === 0 ? 1 : (this.percent ?? 0) / 100;
    const toCanary = Math.min(share * callsPerSecond, canary.trialsPerSecond ?? Infinity);
    this.call(canary, 0, toCanary);
    if (rest.instances > 0) this.call(rest, SIDE, callsPerSecond - toCanary);
    if (clock.nowMs >= this.reportAtMs) {
      this.reports.push({ atMs: clock.nowMs, sums: this.sums.slice() });
      this.reportAtMs += this.intervalSeconds * 1000;
    }
    this.script.get(clock.nowMs)?.();
  }

  /** Makes a second's calls to one side. Each fails or not by itself, and has a time of its own. */
  private call(version: Version, offset: number, perSecond: number) {
    const { random, sums } = this;
    const { failureRate, stallRate } = version;
    const buckets = bucketsOf(version);
    const count = Math.floor(perSecond + random());
    let failed = 0;
    for (let call = 0; call < count; call++) {
      const luck = random();
      if (luck < failureRate) failed++;
      else if (luck < failureRate + stallRate) sums[offset + STALL_BUCKET]!++;
      else sums[offset + buckets[Math.floor(random() * buckets.length)]!]!++;
    }
    sums[offset + FAILED]! += failed;
    sums[offset + FAILURE_BUCKET]! += failed;
    if (offset === 0)
      [this.truth.count, this.truth.failed] = [this.truth.count + count, this.truth.failed + failed];
  }
}

/** A side's sums are its histogram, followed by its failures. */
const FAILED = 64;
const SIDE = FAILED + 1;
const NO_CALLS = Array.from({ length: 2 * SIDE }, () => 0);
const FAILURE_BUCKET = bucketOf(1);
const STALL_BUCKET = bucketOf(2000);
const tables = new Map<number, Uint8Array>();

function bucketOf(ms: number) {
  const counts = new CallCounts();
  counts.record(ms, false);
  return Math.min(counts.latency[0]!, FAILED - 1);
}

/** The buckets of 4,096 times of this version, to draw from. */
function bucketsOf({ medianMs, spread }: Version) {
  const key = medianMs * 1000 + spread;
  let table = tables.get(key);
  if (!table) {
    const random = seededRandom(1);
    const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
    tables.set(
      key,
      (table = Uint8Array.from({ length: 4096 }, () => bucketOf(medianMs * Math.exp(spread * normal())))),
    );
  }
  return table;
}
