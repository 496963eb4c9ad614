// What a caller needs of an EndpointSlice, which is one part of the addresses behind a Service.
import { Fields } from '@rookery/protocol';
import { portsAsMetadata } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';

export const SERVICE_LABEL = 'kubernetes.io/service-name';

export interface Endpoint extends Pick<ServiceInstance, 'instanceId' | 'host' | 'port' | 'secure' | 'zone'> {
  /** This is absent for an address that someone has written into a slice. */
  readonly podUid: string | undefined;
  readonly isReady: boolean;
  readonly isTerminating: boolean;
  /** The ports for gRPC and TCP, as an instance's metadata names them. */
  readonly rpcPorts: ServiceInstance['metadata'];
}

export interface EndpointSlice {
  readonly service: string | undefined;
  readonly endpoints: readonly Endpoint[];
}

interface Port {
  readonly name: string;
  readonly appProtocol: string | undefined;
  readonly number: number;
}

export function readEndpointSlice(slice: Fields): EndpointSlice {
  const service = slice.object('metadata')?.metadata('labels')[SERVICE_LABEL];
  const ports = portsIn(slice);
  const [grpc, tcp] = [portFor(['grpc'], ports), portFor(['tcp'], ports)];
  const http = portFor(['http', 'https'], ports);
  const main = http ?? ports.find((port) => port !== grpc && port !== tcp) ?? grpc ?? tcp;
  if (!main) return { service, endpoints: [] };
  const shared = {
    port: main.number,
    secure: main === http && (main.appProtocol === 'https' || /^https\b/.test(main.name)),
    rpcPorts: portsAsMetadata({ grpc: grpc?.number, tcp: tcp?.number }),
  };
  const endpoints = slice.list('endpoints').flatMap((written): Endpoint[] => {
    const endpoint = Fields.of(written, 'endpoint');
    // Only the first address has a meaning.
    const [host] = endpoint.list('addresses');
    if (typeof host !== 'string') return [];
    const [conditions, target] = [endpoint.object('conditions'), endpoint.object('targetRef')];
    const pod = target?.text('kind') === 'Pod' ? target : undefined;
    return [
      {
        ...shared,
        host,
        instanceId: pod?.text('name') ?? `${host}:${main.number}`,
        podUid: pod?.text('uid'),
        zone: endpoint.text('zone'),
        isReady: conditions?.flag('ready') ?? true,
        isTerminating: conditions?.flag('terminating') ?? false,
      },
    ];
  });
  return { service, endpoints };
}

/**
 * Gives each pod once, and says whether it takes calls. A pod is in one slice for each IP family, and may be in two for
 * a moment as it moves. One that terminates is left at once, even if its Service publishes it as ready.
 */
export function endpointsIn(slices: Iterable<EndpointSlice>): (Endpoint & { readonly isUp: boolean })[] {
  const all = [...slices].flatMap(({ endpoints }) => endpoints);
  const keyOf = ({ podUid, instanceId }: Endpoint): string => podUid ?? instanceId;
  const terminating = new Set(all.filter(({ isTerminating }) => isTerminating).map(keyOf));
  const rated = all.map((one) => ({ ...one, isUp: one.isReady && !terminating.has(keyOf(one)) }));
  const rankOf = ({ isUp, host }: (typeof rated)[number]): number =>
    (isUp ? 2 : 0) + (host.includes(':') ? 0 : 1);
  // Of those with one id, the last stays: one that is up, and then the one on IPv4.
  rated.sort((left, right) => rankOf(left) - rankOf(right));
  return [...new Map(rated.map((one) => [one.instanceId, one])).values()];
}

/** A slice's ports are in no fixed order, so they are sorted for every pod to get the same. */
function portsIn(slice: Fields): Port[] {
  const ports = slice.list('ports').flatMap((written): Port[] => {
    const port = Fields.of(written, 'port');
    const number = port.int('port');
    if (!number || (port.text('protocol') ?? 'TCP') !== 'TCP') return [];
    return [{ name: port.text('name') ?? '', appProtocol: port.text('appProtocol')?.toLowerCase(), number }];
  });
  return ports.sort((left, right) => (left.name < right.name ? -1 : 1));
}

/** A port may be named `http`, have that `appProtocol`, or have a name such as `http-api`. The first way counts most. */
function portFor(protocols: readonly string[], ports: readonly Port[]): Port | undefined {
  const ways = [
    (protocol: string): Port | undefined => ports.find(({ name }) => name === protocol),
    (protocol: string): Port | undefined => ports.find(({ appProtocol }) => appProtocol === protocol),
    (protocol: string): Port | undefined => ports.find(({ name }) => name.startsWith(`${protocol}-`)),
  ];
  return ways.flatMap((find) => protocols.map(find)).find(Boolean);
}
