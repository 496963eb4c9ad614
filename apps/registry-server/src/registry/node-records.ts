import type { InstanceRecord } from '@rookery/protocol';

/** The key in the metadata of the record that a node lists for itself. */
export const NODE_MARK = 'rookery.node';

/** The key in the metadata of an instance that the settings list, and that the nodes renew themselves. */
export const STATIC_MARK = 'rookery.static';

export function isStatic({ metadata }: InstanceRecord): boolean {
  return metadata[STATIC_MARK] !== undefined;
}

export interface NodeAddress {
  readonly host: string;
  readonly port: number;
}

/** Tells the records of the registry's own nodes from those of its clients. */
export class NodeRecords {
  private addresses: readonly NodeAddress[] = [];

  constructor(private readonly ownApp: string | undefined) {}

  /** Eureka and older releases do not mark their records, and may go by another app's name. */
  expectAt(addresses: readonly NodeAddress[]): void {
    this.addresses = addresses;
  }

  has(record: InstanceRecord): boolean {
    if (record.app === this.ownApp || record.metadata[NODE_MARK] !== undefined) return true;
    for (const address of this.addresses) if (isAt(record, address)) return true;
    return false;
  }
}

function isAt(record: InstanceRecord, { host, port }: NodeAddress): boolean {
  const { number } = record.securePort.enabled ? record.securePort : record.port;
  return number === port && (record.ipAddr === host || record.hostName.toLowerCase() === host);
}
