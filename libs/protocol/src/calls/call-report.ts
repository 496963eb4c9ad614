// What an app tells the registry of its calls. A report has names and numbers, and nothing of any request.
import { Fields } from '../codec/fields.js';
import { type Counts, LAST_LATENCY_BUCKET } from './call-counts.js';

export const CALLS_PATH: string = 'ext/v1/calls';
/** The limit for the name of a caller or a service, and for an instance's id. */
export const MAX_REPORTED_NAME_LENGTH = 300;
/** The most instances that an app calls unreachable at once, and that a reply asks it to try. */
export const MAX_WITNESSED = 200;
/** The time between reports, unless the registry asks for a longer one. */
export const SHORTEST_REPORT_INTERVAL_SECONDS = 5;
export const LONGEST_REPORT_INTERVAL_SECONDS = 300;

/** The attempts at one instance. */
export interface InstanceCounts extends Counts {
  readonly instance: string;
}

/** The calls to one service, each counted once however many attempts it made. With no calls, the app only watches it. */
export interface ServiceCounts extends Counts {
  readonly service: string;
  readonly instances: readonly InstanceCounts[];
}

/** The app could make no connection to this instance. */
export interface Unreachable {
  readonly app: string;
  readonly instance: string;
  readonly agoMs: number;
}

export interface CallReport {
  /** The time between the app's reports, from which the registry works out its load. */
  readonly intervalSeconds: number;
  /** What has happened since the last report. */
  readonly services: readonly ServiceCounts[];
  readonly unreachable: readonly Unreachable[];
}

export interface CallReportReply {
  readonly intervalSeconds: number;
  /** The ids of instances whose connections were lost, in the apps of those that were unreachable. The app may try them. */
  readonly inDoubt: readonly string[];
}

/** Throws a `MalformedBodyError` that names the field. */
export function readCallReport(document: unknown): CallReport {
  const report = Fields.of(document, 'report');
  const services = report.list('services').map((value): ServiceCounts => {
    const fields = Fields.of(value, 'services[]');
    const instances = fields.list('instances').map((row): InstanceCounts => {
      const ofInstance = Fields.of(row, 'instances[]');
      return { instance: nameIn(ofInstance, 'instance'), ...countsIn(ofInstance) };
    });
    return { service: nameIn(fields, 'service').toLowerCase(), ...countsIn(fields), instances };
  });
  const unreachable = report.list('unreachable').map((value): Unreachable => {
    const fields = Fields.of(value, 'unreachable[]');
    return {
      app: nameIn(fields, 'app'),
      instance: nameIn(fields, 'instance'),
      agoMs: amountIn(fields, 'agoMs'),
    };
  });
  return { intervalSeconds: amountIn(report, 'intervalSeconds'), services, unreachable };
}

function nameIn(fields: Fields, key: string): string {
  const name = fields.text(key);
  if (!name || name.length > MAX_REPORTED_NAME_LENGTH)
    throw fields.wrong(key, `a name of up to ${MAX_REPORTED_NAME_LENGTH} characters`);
  return name;
}

function amountIn(fields: Fields, key: string): number {
  const amount = fields.int(key) ?? 0;
  if (amount < 0) throw fields.wrong(key, '0 or more');
  return amount;
}

function countsIn(fields: Fields): Counts {
  const [count, failed, latency] = [
    amountIn(fields, 'count'),
    amountIn(fields, 'failed'),
    fields.list('latency'),
  ];
  if (failed > count) throw fields.wrong('failed', 'at most the count');
  if (!isHistogramOf(count, latency))
    throw fields.wrong(
      'latency',
      `buckets up to ${LAST_LATENCY_BUCKET}, each with its count, that add up to the count`,
    );
  return { count, failed, latency };
}

function isHistogramOf(count: number, latency: readonly unknown[]): latency is readonly number[] {
  let sum = 0;
  for (let at = 0; at < latency.length; at += 2) {
    const [bucket, inBucket] = [latency[at], latency[at + 1]];
    if (!isWithin(bucket, 0, LAST_LATENCY_BUCKET) || !isWithin(inBucket, 1, count)) return false;
    sum += inBucket;
  }
  return sum === count;
}

function isWithin(value: unknown, least: number, most: number): value is number {
  return Number.isInteger(value) && (value as number) >= least && (value as number) <= most;
}
