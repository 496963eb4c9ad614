import { randomBytes } from 'node:crypto';
import { DEFAULT_RENEWAL_SECONDS, workersNameOf } from '@rookery/protocol';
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
  /** The address on which the first open microservice listens. */
  readonly address: string | undefined;
  warnIfUnreachableAt(host: string): void;
}

/** Where the app takes requests. */
export interface AppServer {
  /** Where the HTTP server listens. It is absent if the app has no HTTP server on a port. */
  readonly socket?: { readonly address: string; readonly port: number };
  readonly secure: boolean;
  readonly rpc: Microservices;
  /** Whether `port` may lead to a server in this process that is not a microservice, such as the HTTP server. */
  readonly mayServeOtherOn: (port: number) => boolean;
  /** Whether this process serves the instance. A script does not, nor a microservice that states another's port. */
  readonly isServer: boolean;
  /** Gives the path at which the app serves one of its routes. */
  readonly pages: { pathOf(route: string): string };
  /** Where the app serves HTTP, if `port` is known to speak something else. */
  readonly httpBeside: (port: number) => HttpPort | undefined;
}

/** Describes this app's instance. The status is a placeholder, which `OwnDescription.withStatus` replaces. */
export function describeInstance(appName: string, options: InstanceOptions, server: AppServer): OwnInstance {
  if (options.worker) return describeWorker(appName, options);
  const bound = server.socket?.address ?? (options.port ? undefined : server.rpc.address);
  const { ipAddress, host, port = ownPortOf(options, server) } = chooseAddress(options, bound);
  if (port === undefined)
    throw new DiscoveryOptionsError(
      'The option instance.port is needed to register an app that has no HTTP port. If it takes no calls, set instance.worker',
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
    page.startsWith('/') ? origin + server.pages.pathOf(page) : fillInAddress(page, host, http?.port ?? port);
  return {
    ...instance,
    appName,
    ipAddress,
    homePageUrl: pageUrl(options.homePageUrl ?? '/'),
    statusPageUrl: pageUrl(options.statusPageUrl ?? '/'),
    healthCheckUrl: pageUrl(options.healthCheckUrl ?? '/health'),
    ...leaseOf(options),
  };
}

/** A worker advertises no port and no page, even if it listens for probes or shares its options with a server. */
function describeWorker(appName: string, options: InstanceOptions): OwnInstance {
  const { ipAddress, host } = chooseAddress(options, undefined);
  const listedName = workersNameOf(appName);
  return {
    ...serviceInstance({
      serviceId: listedName,
      // No port tells the workers of one machine apart, and in containers they all have the same process id.
      instanceId: options.instanceId
        ? fillInAddress(options.instanceId, host, 0)
        : `${host}:${appName}:${randomBytes(4).toString('hex')}`,
      host,
      port: 0,
      status: 'STARTING',
      metadata: statedMetadata({ ...options, ports: undefined }),
    }),
    appName: listedName,
    ipAddress,
    homePageUrl: undefined,
    statusPageUrl: undefined,
    healthCheckUrl: undefined,
    ...leaseOf(options),
  };
}

function leaseOf({
  renewalSeconds = DEFAULT_RENEWAL_SECONDS,
  leaseSeconds = LEASE_INTERVALS * renewalSeconds,
}: InstanceOptions): Pick<OwnInstance, 'renewalSeconds' | 'leaseSeconds'> {
  return { renewalSeconds, leaseSeconds };
}

export function statedMetadata({ metadata, zone, ports }: InstanceOptions): OwnInstance['metadata'] {
  return { ...metadata, ...portsAsMetadata(ports), ...(zone && { zone }) };
}

/** An instance must be a worker or have a port. Without `server`, only what the options state counts. */
export function canBeDescribed(options: InstanceOptions, server?: AppServer): boolean {
  return options.worker === true || ownPortOf(options, server) !== undefined;
}

/** Every registry needs one port for an instance. An app with no HTTP server gives a microservice's port. */
function ownPortOf({ port, ports }: InstanceOptions, server?: AppServer): number | undefined {
  const { grpc, tcp } = { ...server?.rpc.ports, ...ports };
  return port ?? server?.socket?.port ?? (grpc || tcp || undefined);
}

/** If the app serves nothing but one microservice, callers reach it on the instance's port, even a mapped one. */
function foundPorts(ownPort: number, server: AppServer): RpcPorts {
  const found = Object.entries(server.rpc.ports).filter(([, port]) => port !== undefined);
  const isLone = found.length === 1 && !server.mayServeOtherOn(ownPort);
  return Object.fromEntries(found.map(([transport, port]) => [transport, isLone ? ownPort : port]));
}
