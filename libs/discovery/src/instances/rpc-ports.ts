import type { ServiceInstance } from './service-instance.js';

export const RPC_TRANSPORTS = ['grpc', 'tcp'] as const;

export type RpcTransport = (typeof RPC_TRANSPORTS)[number];

/** 0 stands for a port that is yet to open, so that no caller takes the instance's own port for it. */
export type RpcPorts = { readonly [Transport in RpcTransport]?: number };

export const TCP_PORT_KEY = 'tcp_port';
/** The metadata keys for each port, of which the first is written. gRPC's keys are those of Spring's starter. */
const KEYS = { grpc: ['gRPC_port', 'gRPC.port'], tcp: [TCP_PORT_KEY] } as const;

type Metadata = ServiceInstance['metadata'];

export function portsAsMetadata(ports: RpcPorts = {}): Metadata {
  const named = RPC_TRANSPORTS.filter((transport) => ports[transport] !== undefined);
  return Object.fromEntries(named.map((transport) => [KEYS[transport][0], String(ports[transport])]));
}

/** The port that the metadata names, if it names one that can be called. */
export function namedPortOf(metadata: Metadata, transport: RpcTransport): number | undefined {
  const written = writtenPortOf(metadata, transport) ?? '';
  const port = /^\d+$/.test(written) ? Number(written) : 0;
  return isPort(port) ? port : undefined;
}

/** If the metadata names no port for the transport, this is the instance's port, unless another transport has that. */
export function rpcPortOf({ port, metadata }: ServiceInstance, transport: RpcTransport): number | undefined {
  if (writtenPortOf(metadata, transport) !== undefined) return namedPortOf(metadata, transport);
  return RPC_TRANSPORTS.some((other) => namedPortOf(metadata, other) === port) ? undefined : port;
}

/** The host without the brackets of an IPv6 address, as a socket takes it. */
export function bareHost({ host }: Pick<ServiceInstance, 'host'>): string {
  return host.replace(/^\[|\]$/g, '');
}

export function isPort(value: unknown): value is number {
  return Number.isInteger(value) && Number(value) >= 1 && Number(value) <= 65_535;
}

function writtenPortOf(metadata: Metadata, transport: RpcTransport): string | undefined {
  return KEYS[transport].map((key) => metadata[key]?.trim()).find(Boolean);
}
