import { type InstanceRecord, type InstanceStatus, zoneOf } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import { HttpError } from '../common/http-error.js';
import { optionalStatusParam } from '../eureka-api/request-values.js';
import type { Call } from '../http/call.js';
import type { Query } from '../http/query.js';

const MAX_SEARCH_LENGTH = 200;

export interface InstanceFilter {
  readonly app: string | undefined;
  /** The words to search for, in lower case. An instance matches if its search text contains all of them. */
  readonly words: readonly string[];
  readonly status: InstanceStatus | undefined;
  readonly zone: string | undefined;
  /** If this is set, only the instances that self-preservation keeps from eviction match. */
  readonly isHeld: boolean;
}

export function filterOf(call: Call): InstanceFilter {
  const { query } = call;
  return {
    app: query.get('app')?.toUpperCase(),
    words: searchWords(query),
    status: optionalStatusParam(call, 'status'),
    zone: query.get('zone') ?? undefined,
    isHeld: query.get('held') === 'true',
  };
}

export function searchWords(query: Query): string[] {
  const text = query.get('q') ?? '';
  if (text.length > MAX_SEARCH_LENGTH)
    throw new HttpError(400, `A search may have at most ${MAX_SEARCH_LENGTH} characters`);
  return text.toLowerCase().match(/\S+/g) ?? [];
}

export function hasWords(text: string, words: readonly string[]): boolean {
  const lowerCase = text.toLowerCase();
  return words.every((word) => lowerCase.includes(word));
}

/** Returns the address at which clients call the instance. `host` is its host name or its IP address. */
export function addressOf({ port, securePort }: InstanceRecord, host: string): string {
  return `${urlHost(host)}:${(securePort.enabled ? securePort : port).number}`;
}

/** The text is built for each search, as an index would cost memory and slow each write even with no page open. */
export function searchTextOf(record: InstanceRecord): string {
  const { app, instanceId, hostName, ipAddr, vipAddress = '', secureVipAddress = '', metadata } = record;
  let text = `${app} ${instanceId} ${addressOf(record, hostName)} ${addressOf(record, ipAddr)}`;
  text += ` ${vipAddress} ${secureVipAddress} ${zoneOf(record) ?? ''}`;
  for (const key of Object.keys(metadata)) text += ` ${key}=${metadata[key]}`;
  return text;
}
