import { DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import type { OwnInstance } from '../instances/own-instance.js';
import { portsAsMetadata, type RpcPorts } from '../instances/rpc-ports.js';
import { serviceInstance } from '../instances/service-instance.js';
import { fillInAddress } from '../options/address-placeholders.js';
import type { InstanceOptions } from '../options/instance-options.js';
import { chooseAddress } from '../options/own-address.js';
import { DiscoveryOptionsError } from '../options/options-error.js';

const LEASE_INTERVALS = 3;

export interface HttpPort {
  readonly port: number;
  readonly secure: boolean;
}

/** The app's TCP and gRPC microservices. */
export interface Microservices {
  readonly ports: RpcPorts;
  /** Where they listen, once one does. */
  readonly address: string | undefined;
  warnIfUnreachableAt(host: string): void;
}

/** Where the app takes requests. */
export interface AppServer {
  /** Absent if the app has no HTTP server on a port. */
  readonly socket?: { readonly address: string; readonly port: number };
  readonly secure: boolean;
  readonly rpc: Microservices;
  /** Whether HTTP or anything else in this process may be what `port` leads to, and not a microservice. */
  readonly mayServeOtherOn: (port: number) => boolean;
  /** A script is not, nor is a microservice that has another process's port as its own. */
  readonly isServer: boolean;
  /** The path at which the app serves one of its routes. */
  readonly pathOf: (route: string) => string;
  /** Where the app serves HTTP, if `port` is known to speak something else. */
  readonly httpBeside: (port: number) => HttpPort | undefined;
  /** Another process on this machine serves on as this instance. */
  readonly passConnectionsOn: () => void;
}

/** This app's instance, all but its status. */
export function describeInstance(appName: string, options: InstanceOptions, server: AppServer): OwnInstance {
  const bound = server.socket?.address ?? (options.port ? undefined : server.rpc.address);
  const { ipAddress, host, port = ownPortOf(options, server) } = chooseAddress(options, bound);
  if (port === undefined)
    throw new DiscoveryOptionsError(
      'The option instance.port is needed to register an app that has no HTTP port',
    );
  const instance = serviceInstance({
    serviceId: appName,
    instanceId: options.instanceId
      ? fillInAddress(options.instanceId, host, port)
      : `${host}:${appName}:${port}`,
    host,
    port,
    secure: options.secure ?? server.secure,
    status: 'STARTING',
    metadata: { ...portsAsMetadata(foundPorts(port, server)), ...statedMetadata(options) },
  });
  const http = server.httpBeside(port);
  const origin = http ? `${http.secure ? 'https' : 'http'}://${urlHost(host)}:${http.port}` : instance.uri;
  const pageUrl = (page: string): string =>
    page.startsWith('/') ? origin + server.pathOf(page) : fillInAddress(page, host, http?.port ?? port);
  const renewalSeconds = options.renewalSeconds ?? DEFAULT_RENEWAL_SECONDS;
  return {
    ...instance,
    appName,
    ipAddress,
    homePageUrl: pageUrl(options.homePageUrl ?? '/'),
    statusPageUrl: pageUrl(options.statusPageUrl ?? '/'),
    healthCheckUrl: pageUrl(options.healthCheckUrl ?? '/health'),
    renewalSeconds,
    leaseSeconds: options.leaseSeconds ?? LEASE_INTERVALS * renewalSeconds,
  };
}

export function statedMetadata({ metadata, zone, ports }: InstanceOptions): OwnInstance['metadata'] {
  return { ...metadata, ...portsAsMetadata(ports), ...(zone && { zone }) };
}

/** Every registry wants one port. An app with no HTTP server gives a microservice's. */
export function ownPortOf({ port, ports }: InstanceOptions, server?: AppServer): number | undefined {
  const { grpc, tcp } = { ...server?.rpc.ports, ...ports };
  return port ?? server?.socket?.port ?? (grpc || tcp || undefined);
}

/** If a lone microservice is all that the app serves, callers reach it on the instance's port, however that is mapped. */
function foundPorts(ownPort: number, server: AppServer): RpcPorts {
  const found = Object.entries(server.rpc.ports).filter(([, port]) => port !== undefined);
  const isLone = found.length === 1 && !server.mayServeOtherOn(ownPort);
  return Object.fromEntries(found.map(([transport, port]) => [transport, isLone ? ownPort : port]));
}
