import {
  type CallAddress,
  callAddressOf,
  type InstanceRecord,
  NODE_MARK,
  STATIC_MARK,
} from '@rookery/protocol';

export function staticIdOf(name: string, { host, port }: CallAddress): string {
  return `${host}:${name.toLowerCase()}:${port}`;
}

/** Returns whether the record has the form in which a node writes a static instance. It ignores the mark. */
export function hasStaticForm(record: InstanceRecord): boolean {
  const { instanceId, vipAddress = '', hostName, ipAddr, homePageUrl } = record;
  return !homePageUrl && ipAddr === hostName && instanceId === staticIdOf(vipAddress, callAddressOf(record));
}

/** The mark alone proves nothing, because older releases store and replicate it for any client that sends it. */
export function isStatic(record: InstanceRecord): boolean {
  return record.metadata[STATIC_MARK] !== undefined && hasStaticForm(record);
}

export interface NodeAddress {
  readonly host: string;
  readonly port: number;
}

/** Tells the records of the registry's own nodes from those of its clients. */
export class NodeRecords {
  private addresses: readonly NodeAddress[] = [];

  constructor(private readonly ownApp: string | undefined) {}

  /** Sets the other nodes' addresses. Eureka and older releases do not mark their records, and may use any app name. */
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
