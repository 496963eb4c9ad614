import { DEFAULT_RENEWAL_SECONDS } from '@rookery/protocol';
import { urlHost } from '@rookery/support';
import type { OwnInstance } from '../instances/own-instance.js';
import { serviceInstance } from '../instances/service-instance.js';
import { PORT_PLACEHOLDER } from '../options/environment.js';
import type { InstanceOptions } from '../options/instance-options.js';
import { chooseAddress } from '../options/own-address.js';
import { DiscoveryOptionsError } from '../options/options-error.js';

const LEASE_INTERVALS = 3;

export interface HttpPort {
  readonly port: number;
  readonly secure: boolean;
}

/** Where the app takes requests. */
export interface AppServer {
  /** Absent if the app has no HTTP server on a port. */
  readonly socket?: { readonly address: string; readonly port: number };
  readonly secure: boolean;
  /** Also before it listens. A script or a microservice is not. */
  readonly isHttpApp: boolean;
  /** The path at which the app serves one of its routes. */
  readonly pathOf: (route: string) => string;
  /** Where the app serves HTTP, if `port` is known to speak something else. */
  readonly httpBeside: (port: number) => HttpPort | undefined;
  /** Another process on this machine serves on as this instance. */
  readonly passConnectionsOn: () => void;
}

/** This app's instance, all but its status. */
export function describeInstance(appName: string, options: InstanceOptions, server: AppServer): OwnInstance {
  const { ipAddress, host, port = server.socket?.port } = chooseAddress(options, server.socket?.address);
  if (port === undefined)
    throw new DiscoveryOptionsError(
      'The option instance.port is needed to register an app that has no HTTP port',
    );
  const instance = serviceInstance({
    serviceId: appName,
    instanceId:
      options.instanceId?.replaceAll(PORT_PLACEHOLDER, String(port)) ?? `${host}:${appName}:${port}`,
    host,
    port,
    secure: options.secure ?? server.secure,
    status: 'STARTING',
    metadata: statedMetadata(options),
  });
  const http = server.httpBeside(port);
  const origin = http ? `${http.secure ? 'https' : 'http'}://${urlHost(host)}:${http.port}` : instance.uri;
  const pageUrl = (page: string): string => (page.startsWith('/') ? origin + server.pathOf(page) : page);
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

export function statedMetadata({ metadata, zone }: InstanceOptions): OwnInstance['metadata'] {
  return { ...metadata, ...(zone && { zone }) };
}
