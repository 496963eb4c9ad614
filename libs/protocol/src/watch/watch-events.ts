import { quote } from '@rookery/support';
import { type DecodedRecords, parseJson, readRecords } from '../codec/decode.js';
import { ENCODERS } from '../codec/encoders.js';
import { Fields } from '../codec/fields.js';
import type { InstanceRecord } from '../model/instance-record.js';

export type WatchEvent =
  /** All instances of one service, whatever their status. */
  | ({ readonly type: 'snapshot'; readonly service: string } & DecodedRecords)
  /** The apps that have an instance that is `UP`. */
  | { readonly type: 'catalog'; readonly services: readonly string[] }
  /** The watcher is up to date. It applies the snapshots only now, so that a break cannot leave it half updated. */
  | { readonly type: 'ready'; readonly keepAliveMs: number; readonly isPartial?: boolean }
  /** One instance, as it now is. It has left if its `actionType` is `DELETED`. */
  | ({ readonly type: 'change' } & DecodedRecords)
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

export const watchEvents = {
  /** Yields the event in parts, as a service may be large. */
  *snapshot(service: string, records: readonly InstanceRecord[]): Generator<string> {
    yield `event: snapshot\ndata: {"service":${JSON.stringify(service)},"instances":[`;
    for (const [index, record] of records.entries())
      yield (index > 0 ? ',' : '') + ENCODERS.json.full.object(record);
    yield ']}\n\n';
  },
  catalog: (services: readonly string[]): string => event('catalog', JSON.stringify({ services })),
  ready: (at: StreamPosition, keepAliveMs: number, isPartial: boolean = false): string =>
    event('ready', JSON.stringify({ keepAliveMs, ...(isPartial && { isPartial }) }), at),
  change: (at: StreamPosition, record: InstanceRecord): string =>
    event('change', ENCODERS.json.full.instance(record), at),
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
      return { type, service, ...readRecords(quote(service), snapshot.list('instances')) };
    }
    case 'catalog':
      return { type, services: fields().list('services').map(String) };
    case 'ready':
      return { type, keepAliveMs: fields().int('keepAliveMs') ?? 0, isPartial: fields().flag('isPartial') };
    case 'change':
      return { type, ...readRecords('a watched service', fields().list('instance')) };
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
