import { Injectable } from '@nestjs/common';
import { CallCounts } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import { inSlices, type Work } from '../common/slices.js';
import { Clock } from '../registry/clock.js';
import { type Block, MINUTE_MS, minuteOf } from './block.js';
import { CallStore } from './call-store.js';
import type {
  CallRow,
  CallSample,
  CallsView,
  Coverage,
  EdgeView,
  Figures,
  InstanceCalls,
} from './call-views.js';
import { outliersAmong } from './outliers.js';
import type { InstanceRow } from './rows.js';
import { Tally } from './tally.js';

/** A client that has only half-closed its connection looks as if it had gone, so a short wait drops no question. */
const ALWAYS_WAIT_MS = 1000;
/** The most pairs of a caller and a service in one answer. */
const MAX_EDGES = 50_000;
const MAX_INSTANCE_ROWS = 10_000;
/** A minute that has only just begun has too few reports to give a rate. */
const SHORTEST_SAMPLE_INTERVALS = 3;
/** The instances' totals are tallied as the attempts of one caller, under this name. */
const ALL_CALLERS = '';

export interface Question {
  /** By default a minute. It is rounded up to a multiple of the time between reports, or the rates would be wrong. */
  readonly seconds?: number;
  /** Without these two, the question is about all calls. Names are in lower case. */
  readonly services?: ReadonlySet<string>;
  readonly caller?: string;
  readonly withInstances: boolean;
}

/** The time in which some attempts were made, by the hybrid clock. */
export interface Period {
  readonly fromMs: number;
  readonly toMs: number;
}

type TakeRow = (row: InstanceRow, made: Period) => void;

/** Answers questions about the counts. They run one at a time, which bounds their memory, and let other requests in. */
@Injectable()
export class CallQueries {
  private queue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly store: CallStore,
    private readonly clock: Clock,
  ) {}

  get intervalSeconds(): number {
    return this.store.intervalSeconds;
  }

  ask(question: Question, hasAskerGone?: () => boolean): Promise<CallsView> {
    return this.inTurn(this.answer(question), hasAskerGone);
  }

  /** Hands `take` each row of attempts at the service's instances, from the reports that arrived in the last `seconds`. */
  scan(service: string, seconds: number, take: TakeRow, hasAskerGone?: () => boolean): Promise<Coverage> {
    // The time is fixed now, so that waiting for a turn does not move it.
    return this.inTurn(this.scanSince(service, this.store.nowMs - seconds * 1000, take), hasAskerGone);
  }

  /** The names of the callers of these services, in order. This does not wait its turn, as an operator needs it to drain. */
  callersOf(services: ReadonlySet<string>, seconds: number): Promise<string[]> {
    return inSlices(this.findCallers(services, seconds));
  }

  /** The calls to these services in each minute, from the first minute that had any. */
  history(services: ReadonlySet<string>): Promise<CallSample[]> {
    return this.inTurn(this.sample(services));
  }

  /** A question whose asker has gone by its turn is dropped, or a client that times out and retries would pile them up. */
  private inTurn<Result>(work: Work<Result>, hasAskerGone?: () => boolean): Promise<Result> {
    const patientUntil = this.clock.monotonicMs() + ALWAYS_WAIT_MS;
    const result = this.queue.then(() => {
      if (this.clock.monotonicMs() > patientUntil && hasAskerGone?.())
        throw new HttpError(503, 'This node is busy with other questions about calls');
      return inSlices(work);
    });
    this.queue = result.then(
      () => {},
      () => {},
    );
    return result;
  }

  private *findCallers(services: ReadonlySet<string>, seconds: number): Work<string[]> {
    const { nowMs, blocks } = this.store;
    const callers = new Set<string>();
    for (const block of blocks.filter(({ toMs }) => toMs > nowMs - seconds * 1000)) {
      for (const [, rows] of block.edges(services))
        for (const [caller] of rows) if (callers.size < MAX_EDGES) callers.add(caller);
      yield;
    }
    return [...callers].sort();
  }

  private *scanSince(service: string, sinceMs: number, take: TakeRow): Work<Coverage> {
    const { nowMs, intervalSeconds, isBehind, blocks } = this.store;
    const within = blocks.filter((block) => isAfter(block, sinceMs));
    const compactedUntil = lastCompacted(within);
    for (const block of within.filter(({ toMs }) => toMs > compactedUntil)) {
      const made = { fromMs: block.fromMs - intervalSeconds * 1000, toMs: block.toMs };
      for (const [, rows] of block.instances(new Set([service]))) for (const row of rows) take(row, made);
      yield;
    }
    const coveredMs = nowMs - Math.max(sinceMs, compactedUntil);
    const seconds = Math.min(Math.round(coveredMs / 1000), keptSecondsOf(blocks, nowMs, intervalSeconds));
    return { seconds, intervalSeconds, isPartial: isBehind, isTruncated: false };
  }

  private *answer(question: Question): Work<CallsView> {
    const { services, caller, withInstances } = question;
    const { nowMs, intervalSeconds, isBehind, blocks } = this.store;
    const asked = Math.ceil((question.seconds ?? 60) / intervalSeconds) * intervalSeconds;
    const seconds = Math.min(asked, keptSecondsOf(blocks, nowMs, intervalSeconds));
    const within = blocks.filter((block) => isAfter(block, nowMs - asked * 1000));
    const compactedUntil = lastCompacted(within);
    const [tally, totals] = [new Tally(MAX_EDGES, MAX_INSTANCE_ROWS), new Tally(Infinity, MAX_INSTANCE_ROWS)];
    const isAskedFor = ([name]: readonly [string, ...unknown[]]): boolean =>
      caller === undefined || name === caller;

    for (const block of within) {
      for (const [service, rows] of block.edges(services)) {
        for (const row of rows.filter(isAskedFor)) tally.addEdge(service, row);
        yield;
      }
      yield;
      if (!withInstances || block.toMs <= compactedUntil) continue;
      for (const [service, rows] of block.instances(services)) {
        if (tally.services.has(service)) totals.addEdge(service, [ALL_CALLERS, 0, 0, [], 0, 0]);
        for (const [name, ...counts] of rows.filter(isAskedFor)) {
          tally.addInstance(service, [name, ...counts]);
          totals.addInstance(service, [ALL_CALLERS, ...counts]);
        }
        yield;
      }
    }
    const instanceSeconds = Math.max(1, Math.min(seconds, Math.ceil((nowMs - compactedUntil) / 1000)));
    return {
      seconds,
      instanceSeconds,
      intervalSeconds,
      isPartial: isBehind,
      isTruncated: tally.hasLeftOutRows || totals.hasLeftOutRows,
      calls: withInstances ? yield* callRowsOf(tally, seconds, instanceSeconds) : [],
      edges: yield* edgesOf(tally, seconds),
      instances: yield* instancesOf(totals, instanceSeconds),
    };
  }

  private *sample(services: ReadonlySet<string>): Work<CallSample[]> {
    const { nowMs, intervalSeconds, blocks } = this.store;
    const minutes = new Map<number, { count: number; failed: number }>();
    for (const block of blocks) {
      const minute = minuteOf(block.fromMs);
      for (const [, rows] of block.edges(services)) {
        const sum = minutes.get(minute) ?? { count: 0, failed: 0 };
        for (const [, count, failed] of rows)
          [sum.count, sum.failed] = [sum.count + count, sum.failed + failed];
        minutes.set(minute, sum);
      }
      yield;
    }
    const samples: CallSample[] = [];
    const firstMs = firstOf(blocks, nowMs);
    for (let minute = Math.min(...minutes.keys()); minute <= minuteOf(nowMs); minute++) {
      const endMs = Math.min(nowMs, (minute + 1) * MINUTE_MS);
      const seconds = (endMs - Math.max(minute * MINUTE_MS, firstMs)) / 1000;
      if (seconds < Math.min(60, SHORTEST_SAMPLE_INTERVALS * intervalSeconds)) continue;
      const { count = 0, failed = 0 } = minutes.get(minute) ?? {};
      const time = Math.round(this.clock.wallMs() - (nowMs - endMs));
      samples.push({ time, perSecond: rateOf(count, seconds), failedPerSecond: rateOf(failed, seconds) });
    }
    return samples;
  }
}

function isAfter({ fromMs, toMs }: Block, timeMs: number): boolean {
  return (fromMs + toMs) / 2 > timeMs;
}

/** The time up to which the counts of single instances have been dropped. */
function lastCompacted(blocks: readonly Block[]): number {
  return blocks.reduce((last, { hasInstances, toMs }) => (hasInstances ? last : Math.max(last, toMs)), 0);
}

/** The first report has the calls of the interval before it, and the next is on average half an interval away. */
function keptSecondsOf(blocks: readonly Block[], nowMs: number, intervalSeconds: number): number {
  return Math.max(intervalSeconds, Math.floor((nowMs - firstOf(blocks, nowMs)) / 1000 + intervalSeconds / 2));
}

function firstOf(blocks: readonly Block[], nowMs: number): number {
  return blocks.reduce((first, { fromMs }) => Math.min(first, fromMs), nowMs);
}

function* edgesOf(tally: Tally, seconds: number): Work<EdgeView[]> {
  const edges: EdgeView[] = [];
  for (const [service, callers] of byName(tally.services)) {
    for (const [caller, { calls, attempts, failedAttempts }] of byName(callers))
      edges.push({ caller, service, ...figuresOf(calls, seconds), attempts, failedAttempts });
    yield;
  }
  return edges;
}

/** An edge's rows always add up to its attempts: those that no listed instance accounts for get a row of their own. */
function* callRowsOf(tally: Tally, seconds: number, instanceSeconds: number): Work<CallRow[]> {
  const rows: CallRow[] = [];
  for (const [service, callers] of byName(tally.services)) {
    for (const [caller, { instances = new Map<string, CallCounts>(), attempts, failedAttempts }] of byName(
      callers,
    )) {
      const rest = Object.assign(new CallCounts(), { count: attempts, failed: failedAttempts });
      for (const [instance, counts] of byName(instances)) {
        rows.push({ caller, service, instance, ...figuresOf(counts, instanceSeconds) });
        rest.count -= counts.count;
        rest.failed -= counts.failed;
      }
      if (rest.count > 0 || instances.size === 0)
        rows.push({ caller, service, instance: null, ...figuresOf(rest, seconds) });
    }
    yield;
  }
  return rows;
}

function* instancesOf(totals: Tally, seconds: number): Work<InstanceCalls[]> {
  const rows: InstanceCalls[] = [];
  for (const [service, callers] of byName(totals.services)) {
    const instances = callers.get(ALL_CALLERS)?.instances ?? new Map<string, CallCounts>();
    const outlierOf = outliersAmong([...instances.values()]);
    for (const [instance, counts] of byName(instances))
      rows.push({ service, instance, ...figuresOf(counts, seconds), outlier: outlierOf(counts) });
    yield;
  }
  return rows;
}

function figuresOf(counts: CallCounts, seconds: number): Figures {
  const { count, failed } = counts;
  return {
    count,
    failed,
    perSecond: rateOf(count, seconds),
    p50Ms: counts.percentileMs(0.5),
    p99Ms: counts.percentileMs(0.99),
  };
}

function rateOf(count: number, seconds: number): number {
  return Number((count / seconds).toPrecision(3));
}

function byName<Value>(map: ReadonlyMap<string, Value>): [string, Value][] {
  return [...map].sort(([left], [right]) => (left < right ? -1 : 1));
}
