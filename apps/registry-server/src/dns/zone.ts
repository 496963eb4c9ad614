import type { LocalCopy } from '../node/local-copy.js';
import type { Query, Result } from './query.js';
import {
  addressIn,
  type AddressRecord,
  addressRecord,
  DATA_AT,
  encodeAnswer,
  encodeRecord,
} from './records.js';
import type { ResourceRecord, ServiceRecords } from './service-records.js';

/** These names must exist, because a resolver that asks label by label stops at a name that does not. */
const EMPTY_NON_TERMINALS = new Set(['service', '_tcp.service', 'addr']);
/** The name server's label. It resolves to the address that the query came to, which the client can reach. */
const NAME_SERVER = 'ns';

export interface Finding {
  readonly result: Result;
  readonly answers: ResourceRecord[];
  /** A negative answer carries the SOA record, which says for how long the answer may be cached. */
  readonly authority?: Buffer;
}

/** Answers for the names under the domain, and never recurses. */
export class Zone {
  private readonly soa: ResourceRecord;
  private readonly nameServer: ResourceRecord;
  private readonly noData: Finding;
  private readonly noSuchName: Finding;

  constructor(
    private readonly services: ServiceRecords,
    private readonly copy: Pick<LocalCopy, 'isServed' | 'isPartial'>,
    private readonly domain: string,
    private readonly ttl: number,
    private readonly onServiceFound?: (service: string) => void,
  ) {
    // No server copies this zone, so of the SOA's timers only `minimum` is ever used.
    const data = {
      mname: `${NAME_SERVER}.${domain}`,
      rname: `hostmaster.${domain}`,
      serial: 1,
      refresh: 3600,
      retry: 600,
      expire: 86_400,
      minimum: ttl,
    };
    const authority = encodeRecord({ name: domain, type: 'SOA', ttl, data });
    this.soa = { bytes: encodeAnswer({ type: 'SOA', ttl, data }) };
    this.nameServer = { bytes: encodeAnswer({ type: 'NS', ttl, data: data.mname }), targetAt: DATA_AT };
    this.noData = { result: 'noError', answers: [], authority };
    this.noSuchName = { result: 'noSuchName', answers: [], authority };
  }

  find({ name, type, problem }: Query, localAddress: string): Finding {
    if (problem) return { result: problem, answers: [] };
    if (name === this.domain) return this.findApex(type, localAddress);
    if (!name.endsWith(`.${this.domain}`)) return { result: 'refused', answers: [] };
    const local = name.slice(0, -this.domain.length - 1);
    if (EMPTY_NON_TERMINALS.has(local)) return this.noData;
    if (local.endsWith('.service')) return this.findService(local.slice(0, -'.service'.length), type);
    if (local === NAME_SERVER) return this.findAddress(this.ownAddress(localAddress), type);
    const address = local.endsWith('.addr') ? addressIn(local.slice(0, -'.addr'.length)) : undefined;
    return address ? this.findAddress(addressRecord(address, this.ttl), type) : this.noSuchName;
  }

  private findApex(type: string, localAddress: string): Finding {
    if (type === 'NS') return this.found([{ ...this.nameServer, address: this.ownAddress(localAddress) }]);
    return this.found(type === 'SOA' || type === 'ANY' ? [this.soa] : []);
  }

  private findAddress(record: AddressRecord | undefined, type: string): Finding {
    return this.found(record && (type === record.type || type === 'ANY') ? [record] : []);
  }

  /** A socket on `::` gives an IPv4 address as IPv6, and a link-local one with its interface. */
  private ownAddress(localAddress: string): AddressRecord | undefined {
    return addressRecord(localAddress.replace(/^::ffff:(?=\d+\.)|%.*/g, ''), this.ttl);
  }

  private findService(label: string, type: string): Finding {
    const [, inRfcForm] = /^_(.+)\._tcp$/.exec(label) ?? [];
    const { isServed, isPartial } = this.copy;
    const sets = isServed ? this.services.of(inRfcForm ?? label) : undefined;
    // A resolver does not take a server failure to mean that the service is gone, and keeps what it has.
    if (!isServed || (isPartial && !sets?.SRV.length)) return { result: 'serverFailure', answers: [] };
    if (!sets) return this.hasServiceUnder(label) ? this.noData : this.noSuchName;
    this.onServiceFound?.(inRfcForm ?? label);
    if (type === 'SRV' || (inRfcForm && type === 'ANY')) return this.found(sets.SRV);
    if (inRfcForm) return this.noData;
    // RFC 8482 lets one record set answer a query for all types.
    if (type === 'ANY') return this.found([sets.A, sets.AAAA].find(({ length }) => length > 0) ?? sets.SRV);
    return this.found(type === 'A' || type === 'AAAA' ? sets[type] : []);
  }

  /** `pay.eu` lies under `eu`, and `_pay.eu._tcp` under `eu._tcp`. NXDOMAIN would deny all beneath them (RFC 8020). */
  private hasServiceUnder(label: string): boolean {
    return this.services.hasNameUnder(label.replace(/\._tcp$/, ''));
  }

  private found(answers: ResourceRecord[]): Finding {
    return answers.length > 0 ? { result: 'noError', answers } : this.noData;
  }
}
