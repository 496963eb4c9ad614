import { callAddressOf, type InstanceRecord, listsWorkers, serviceNamesOf } from '@rookery/protocol';
import type { Registry } from '../registry/registry.js';
import { type AddressRecord, addressRecord, encodeAnswer, isHostName, SRV_TARGET_AT } from './records.js';

export interface ResourceRecord {
  readonly bytes: Buffer;
  /** The offset in `bytes` at which the target of an SRV or NS record begins. */
  readonly targetAt?: number;
  /** The address record of that target. */
  readonly address?: AddressRecord | undefined;
}

/** The records of a service's `UP` instances, without duplicates. `ReplyWriter` shuffles the arrays in place. */
export type RecordSets = Readonly<Record<'A' | 'AAAA' | 'SRV', ResourceRecord[]>>;

interface Encoded {
  readonly address: AddressRecord | undefined;
  readonly service: (ResourceRecord & { readonly identity: string }) | undefined;
}

/** Caches the records of each service that has been asked for, until one of its instances changes. */
export class ServiceRecords {
  private readonly byName = new Map<string, RecordSets>();
  /** The name of every service that has a dot in it, whether or not the service has been asked for. */
  private readonly dottedNames = new Set<string>();
  private readonly byInstance = new WeakMap<InstanceRecord, Encoded>();

  constructor(
    private readonly registry: Registry,
    private readonly domain: string,
    private readonly ttl: number,
  ) {
    registry.changes.subscribe(({ entry, previous }) => {
      for (const { record } of previous ? [entry, previous] : [entry])
        for (const name of serviceNamesOf(record)) this.noteChangeOf(name);
    });
  }

  /** Returns whether any service's name ends in these labels, as `pay.eu` ends in `eu`. */
  hasNameUnder(labels: string): boolean {
    const ending = `.${labels}`;
    for (const name of this.dottedNames) if (name.endsWith(ending)) return true;
    return false;
  }

  /** Returns `undefined` if the service has no instance at all, in any status. */
  of(name: string): RecordSets | undefined {
    const known = this.byName.get(name);
    if (known) return known;
    const entries = this.registry.instances.ofService(name);
    if (entries.length === 0) return undefined;
    const encoded = entries
      .filter(({ record }) => record.status === 'UP' && !listsWorkers(record.app))
      .map(({ record }) => this.encode(record));
    const addresses = distinct(
      encoded.flatMap(({ address }) => address ?? []),
      ({ label }) => label,
    );
    const sets = {
      A: addresses.filter(({ type }) => type === 'A'),
      AAAA: addresses.filter(({ type }) => type === 'AAAA'),
      SRV: distinct(
        encoded.flatMap(({ service }) => service ?? []),
        ({ identity }) => identity,
      ),
    };
    this.byName.set(name, sets);
    return sets;
  }

  private noteChangeOf(name: string): void {
    this.byName.delete(name);
    if (!name.includes('.')) return;
    if (this.registry.instances.someOfService(name, () => true)) this.dottedNames.add(name);
    else this.dottedNames.delete(name);
  }

  /** An instance that is known only by a host name has that as its target, and no address record. */
  private encode(record: InstanceRecord): Encoded {
    const known = this.byInstance.get(record);
    if (known) return known;
    const { ttl } = this;
    const { host, port } = callAddressOf(record);
    const address = addressRecord(host, ttl) ?? addressRecord(record.ipAddr, ttl);
    const target = address ? `${address.label}.addr.${this.domain}` : host.toLowerCase();
    const canBeCalled = isHostName(target) && port >= 1 && port <= 65_535;
    const data = { priority: 1, weight: 1, port, target };
    const service = canBeCalled
      ? {
          bytes: encodeAnswer({ type: 'SRV', ttl, data }),
          targetAt: SRV_TARGET_AT,
          address,
          identity: `${target}:${port}`,
        }
      : undefined;
    this.byInstance.set(record, { address, service });
    return { address, service };
  }
}

function distinct<Item>(items: readonly Item[], identityOf: (item: Item) => string): Item[] {
  return [...new Map(items.map((item) => [identityOf(item), item])).values()];
}
