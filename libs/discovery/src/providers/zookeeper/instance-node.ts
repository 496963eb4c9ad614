// An instance's node, as Spring Cloud Zookeeper has it. Spring loses a whole service for one bad node.
import { isIPv6 } from 'node:net';
import { type InstanceStatus, isInstanceStatus, listsWorkers, splitHostName } from '@rookery/protocol';
import { isPlainObject, quote, urlHost } from '@rookery/support';
import type { OwnInstance } from '../../instances/own-instance.js';
import { isPort } from '../../instances/rpc-ports.js';
import { refuseIf } from '../../options/schema.js';
import type { Listed } from '../distinct-ids.js';
import { isNodeName } from './paths.js';

const PAYLOAD_CLASS = 'org.springframework.cloud.zookeeper.discovery.ZookeeperInstance';
const STATUS_KEY = 'instance_status';
const URI_SPEC = {
  parts: ['scheme', '://', 'address', ':', 'port'].map((value) => ({ value, variable: /\w/.test(value) })),
};
/** Half of what a server, or Java's client, takes in one packet. */
const MAX_METADATA_BYTES = 2 ** 19;

export function checkMetadata(metadata: OwnInstance['metadata']): void {
  let bytes = 0;
  for (const pair of Object.entries(metadata)) {
    bytes += Buffer.byteLength(JSON.stringify(pair));
    const refusal = `ZooKeeper cannot hold the metadata key ${quote(pair[0])}`;
    if (pair[0] === STATUS_KEY)
      throw new TypeError(`${refusal}: it carries the status, so call setStatus instead`);
    if (bytes > MAX_METADATA_BYTES)
      throw new TypeError(`${refusal}: all of it may have ${MAX_METADATA_BYTES} bytes`);
  }
}

/** Spring builds a `java.net.URI` from the address, and fails if that throws. */
export function checkNameAndHost({ appName, host }: OwnInstance): void {
  refuseIf(
    !isNodeName(appName),
    `instance.appName must be fit to name a ZooKeeper node, but is ${quote(appName)}`,
  );
  const bare = splitHostName(host).host;
  refuseIf(
    !/^[\w.-]+$/.test(bare) && !(isIPv6(bare) && !bare.includes('%')),
    `instance.hostName must be a host name or an IP address, but is ${quote(host)}`,
  );
}

export function encodeNode(instance: OwnInstance, registeredAt: number): Buffer {
  const { appName: name, instanceId: id, port } = instance;
  const metadata = { ...instance.metadata, [STATUS_KEY]: instance.status };
  return Buffer.from(
    JSON.stringify({
      name,
      id,
      address: urlHost(instance.host),
      // Spring's URI takes this port, even for an instance that is secure.
      port,
      sslPort: instance.secure ? port : null,
      payload: { '@class': PAYLOAD_CLASS, id, name, metadata },
      registrationTimeUTC: registeredAt,
      serviceType: 'DYNAMIC',
      uriSpec: URI_SPEC,
    }),
  );
}

/** Gives `undefined` for a node that names no address. */
export function decodeNode(
  serviceId: string,
  nodeName: string,
  data: Buffer | undefined,
): Listed | undefined {
  const { id, address, port: plainPort, sslPort, payload, enabled } = parseObject(data);
  const port = sslPort ?? plainPort;
  const isWorker = port === 0 && listsWorkers(serviceId);
  if (typeof address !== 'string' || address === '' || !(isWorker || isPort(port))) return undefined;
  const { [STATUS_KEY]: status, ...metadata } = metadataIn(payload);
  return {
    serviceId,
    instanceId: typeof id === 'string' ? id : nodeName,
    place: nodeName,
    host: splitHostName(address).host,
    port,
    secure: port === sslPort,
    status: enabled === false ? 'OUT_OF_SERVICE' : statusOf(status),
    metadata,
  };
}

function parseObject(data: Buffer | undefined): Readonly<Record<string, unknown>> {
  try {
    const json: unknown = JSON.parse(String(data));
    return isPlainObject(json) ? json : {};
  } catch {
    return {};
  }
}

/** Java reads a number or a flag as its text. */
function metadataIn(payload: unknown): Record<string, string> {
  const pairs =
    isPlainObject(payload) && isPlainObject(payload.metadata) ? Object.entries(payload.metadata) : [];
  return Object.fromEntries(
    pairs.flatMap(([key, value]) => (typeof value === 'object' ? [] : [[key, String(value as string)]])),
  );
}

function statusOf(written: string | undefined): InstanceStatus {
  const status = written?.trim().toUpperCase() || 'UP';
  return isInstanceStatus(status) ? status : 'DOWN';
}
