import type { Availability } from '../node/availability.js';
import type { Query, Result } from './query.js';
import { addressIn, addressRecord, encodeAnswer, encodeRecord } from './records.js';
import type { ResourceRecord, ServiceRecords } from './service-records.js';

/** Resolvers that ask label by label stop at a name that does not exist. */
const ON_THE_WAY = new Set(['service', '_tcp.service', 'addr']);

export interface Finding {
  readonly result: Result;
  readonly answers: ResourceRecord[];
  /** With an answer that there is nothing: the SOA, which says for how long to believe that. */
  readonly authority?: Buffer;
}

/** The names under the domain. It never recurses. */
export class Zone {
  private readonly soa: ResourceRecord;
  private readonly noData: Finding;
  private readonly noSuchName: Finding;

  constructor(
    private readonly services: ServiceRecords,
    private readonly availability: Pick<Availability, 'hasCopy' | 'isPartial'>,
    private readonly domain: string,
    private readonly ttl: number,
  ) {
    // No server copies this zone, so of these only `minimum` is ever used.
    const data = {
      mname: domain,
      rname: `hostmaster.${domain}`,
      serial: 1,
      refresh: 3600,
      retry: 600,
      expire: 86_400,
      minimum: ttl,
    };
    const authority = encodeRecord({ name: domain, type: 'SOA', ttl, data });
    this.soa = { bytes: encodeAnswer({ type: 'SOA', ttl, data }) };
    this.noData = { result: 'noError', answers: [], authority };
    this.noSuchName = { result: 'noSuchName', answers: [], authority };
  }

  find({ name, type, problem }: Query): Finding {
    if (problem) return { result: problem, answers: [] };
    if (name === this.domain) return this.found(type === 'SOA' ? [this.soa] : []);
    if (!name.endsWith(`.${this.domain}`)) return { result: 'refused', answers: [] };
    const local = name.slice(0, -this.domain.length - 1);
    if (ON_THE_WAY.has(local)) return this.noData;
    if (local.endsWith('.service')) return this.findService(local.slice(0, -'.service'.length), type);
    const address = local.endsWith('.addr') ? addressIn(local.slice(0, -'.addr'.length)) : undefined;
    const record = address && addressRecord(address, this.ttl);
    return record ? this.found(record.type === type ? [record] : []) : this.noSuchName;
  }

  private findService(label: string, type: string): Finding {
    const [, inRfcForm] = /^_(.+)\._tcp$/.exec(label) ?? [];
    const sets = this.availability.hasCopy ? this.services.of(inRfcForm ?? label) : undefined;
    // A failure is not taken for "gone", and a reader keeps what it has.
    const mayLackIt = !this.availability.hasCopy || (this.availability.isPartial && !sets?.SRV.length);
    if (mayLackIt) return { result: 'serverFailure', answers: [] };
    if (!sets) return this.noSuchName;
    if (type === 'SRV' || (inRfcForm && type === 'ANY')) return this.found(sets.SRV);
    if (inRfcForm) return this.noData;
    // RFC 8482 lets one set stand for all.
    if (type === 'ANY') return this.found([sets.A, sets.AAAA].find(({ length }) => length > 0) ?? sets.SRV);
    return this.found(type === 'A' || type === 'AAAA' ? sets[type] : []);
  }

  private found(answers: ResourceRecord[]): Finding {
    return answers.length > 0 ? { result: 'noError', answers } : this.noData;
  }
}
