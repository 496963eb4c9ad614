import { quote } from '@rookery/support';
import { type DecodedRecords, parseJson, readRecords } from '../codec/decode.js';
import { ENCODERS } from '../codec/encoders.js';
import { Fields } from '../codec/fields.js';
import type { InstanceRecord } from '../model/instance-record.js';
import {
  type Ages,
  readAges,
  readCoverage,
  readRuleVersion,
  type RuleCoverage,
  type RuleVersion,
} from './steering.js';

export type WatchEvent =
  /** All instances of one service, whatever their status. */
  | ({ readonly type: 'snapshot'; readonly service: string; readonly ages?: Ages } & DecodedRecords)
  /** The latest write to a service's traffic rule. Those of the opening apply at `ready`, with the instances. */
  | ({ readonly type: 'rule'; readonly skipped: readonly string[] } & RuleVersion)
  /** The apps that have an instance that is `UP`. */
  | { readonly type: 'catalog'; readonly services: readonly string[] }
  /** The watcher is up to date. It applies the snapshots only now, so that a break cannot leave it half updated. */
  | {
      readonly type: 'ready';
      readonly keepAliveMs: number;
      readonly isPartial?: boolean;
      /** This is absent if the node knows nothing of traffic rules. */
      readonly rules?: RuleCoverage;
    }
  /** One instance, as it now is. It has left if its `actionType` is `DELETED`. */
  | ({ readonly type: 'change'; readonly ages?: Ages } & DecodedRecords)
  /** An app has joined or left the catalog. */
  | { readonly type: 'service'; readonly service: string; readonly up: boolean }
  /** The held instance, at the start and after each change. The list is empty if it is not registered. */
  | ({ readonly type: 'held' } & DecodedRecords)
  /** Another holder of that instance has gone. */
  | { readonly type: 'vacated' }
  | { readonly type: 'ping' };

/** One start of one node is an epoch. Revisions compare only within it. */
export interface StreamPosition {
  readonly epoch: string;
  readonly revision: number;
}

export function readEventId(id: string | undefined): StreamPosition | undefined {
  const [, epoch, revision] = /^([\w-]+):(\d{1,15})$/.exec(id ?? '') ?? [];
  return epoch ? { epoch, revision: Number(revision) } : undefined;
}

/** JSON holds no raw line break, so each event's data is one line. */
function event(type: WatchEvent['type'], json: string, at?: StreamPosition): string {
  return `${at ? `id: ${at.epoch}:${at.revision}\n` : ''}event: ${type}\ndata: ${json}\n\n`;
}

function agesField(ages: Ages | undefined): string {
  return ages ? `,"ages":${JSON.stringify(Object.fromEntries(ages))}` : '';
}

export const watchEvents = {
  /** Yields the event in parts, as a service may be large. The ages are asked for last, so that they are fresh. */
  *snapshot(service: string, records: readonly InstanceRecord[], ages?: () => Ages): Generator<string> {
    yield `event: snapshot\ndata: {"service":${JSON.stringify(service)},"instances":[`;
    for (const [index, record] of records.entries())
      yield (index > 0 ? ',' : '') + ENCODERS.json.full.object(record);
    yield `]${agesField(ages?.())}}\n\n`;
  },
  rule: (version: RuleVersion): string => event('rule', JSON.stringify(version)),
  catalog: (services: readonly string[]): string => event('catalog', JSON.stringify({ services })),
  ready: (
    at: StreamPosition,
    keepAliveMs: number,
    isPartial: boolean = false,
    rules?: RuleCoverage,
  ): string => event('ready', JSON.stringify({ keepAliveMs, ...(isPartial && { isPartial }), rules }), at),
  change: (at: StreamPosition, record: InstanceRecord, ages?: Ages): string =>
    event('change', `{"instance":${ENCODERS.json.full.object(record)}${agesField(ages)}}`, at),
  service: (service: string, up: boolean): string => event('service', JSON.stringify({ service, up })),
  held: (record: InstanceRecord | undefined): string =>
    event('held', record ? ENCODERS.json.full.instance(record) : '{}'),
  vacated: (): string => event('vacated', '{}'),
  ping: (at: StreamPosition): string => event('ping', '{}', at),
};

/** Gives `undefined` for a kind of event that a later version has added. */
export function readWatchEvent(type: string | undefined, data: string): WatchEvent | undefined {
  const fields = (): Fields => Fields.of(parseJson(data), type ?? 'event');
  switch (type) {
    case 'snapshot': {
      const snapshot = fields();
      const service = snapshot.text('service') ?? '';
      return {
        type,
        service,
        ...readRecords(quote(service), snapshot.list('instances')),
        ages: readAges(snapshot),
      };
    }
    case 'rule':
      return { type, ...readRuleVersion(fields()) };
    case 'catalog':
      return { type, services: fields().list('services').map(String) };
    case 'ready': {
      const ready = fields();
      const keepAliveMs = ready.int('keepAliveMs') ?? 0;
      return { type, keepAliveMs, isPartial: ready.flag('isPartial'), rules: readCoverage(ready, 'rules') };
    }
    case 'change': {
      const change = fields();
      return { type, ...readRecords('a watched service', change.list('instance')), ages: readAges(change) };
    }
    case 'service':
      return { type, service: fields().text('service') ?? '', up: fields().flag('up') ?? false };
    case 'held':
      return { type, ...readRecords('the held instance', fields().list('instance')) };
    case 'vacated':
    case 'ping':
      return { type };
    case undefined:
    default:
      return undefined;
  }
}
