import { laneOf, listsLanes } from '@rookery/protocol';
import type { Clock } from '@rookery/support';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';
import type { ListListener, Resolver } from '../provider.js';
import type { ApiServer } from './api-server.js';
import { type EndpointSlice, endpointsIn, readEndpointSlice, SERVICE_LABEL } from './endpoint-slice.js';
import { type KnownPods, PodLabels } from './pod-labels.js';
import { Reflector } from './reflector.js';
import { readServiceName } from './service-name.js';

/** Finds a Service's pods from its EndpointSlices. The server's state is durable, so what is missing has left. */
export class KubernetesResolver implements Resolver {
  private readonly podLabels: PodLabels;

  constructor(
    private readonly clock: Clock,
    private readonly server: ApiServer,
    private readonly namespace: string,
  ) {
    this.podLabels = new PodLabels(clock, server);
  }

  async watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void> {
    const named = readServiceName(service, this.namespace);
    if (!named) return listener.update([]);
    let slices: EndpointSlice[] | undefined;
    let pods: KnownPods | undefined;
    const publish = (): void => {
      if (!slices || !pods) return;
      // A list whose pods have lost their labels would send a canary an ordinary share.
      if (!pods.failure || pods.labels.size > 0) listener.update(instancesOf(service, slices, pods));
      if (pods.failure) listener.fail(pods.failure.cause);
    };
    const following = this.podLabels.in(named.namespace).subscribe((known) => {
      pods = known;
      publish();
    });
    const onChange = (items: ReadonlyMap<string, EndpointSlice>): void => {
      slices = [...items.values()];
      publish();
    };
    await this.slices(named.namespace, `${SERVICE_LABEL}=${named.name}`)
      .run(onChange, signal)
      .finally(() => following.unsubscribe());
  }

  watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void> {
    return this.slices(this.namespace, SERVICE_LABEL).run((slices) => {
      const serving = [...slices.values()].filter((slice) => endpointsIn([slice]).some(({ isUp }) => isUp));
      listener.update([...new Set(serving.flatMap(({ service }) => service ?? []))]);
    }, signal);
  }

  private slices(namespace: string, labelSelector: string): Reflector<EndpointSlice> {
    const collection = { group: 'discovery.k8s.io', resource: 'endpointslices', namespace, labelSelector };
    return new Reflector(this.clock, this.server, collection, readEndpointSlice);
  }
}

function instancesOf(
  serviceId: string,
  slices: EndpointSlice[],
  { labels, isForbidden }: KnownPods,
): ServiceInstance[] {
  const all = endpointsIn(slices);
  // A pod that is seen before its labels could be a canary at 0%, so it waits for them while another can serve.
  const known = all.filter(({ podUid }) => isForbidden || podUid === undefined || labels.has(podUid));
  const instances = (known.some(({ isUp }) => isUp) ? known : all).map((endpoint) => {
    const { podUid = '', zone, rpcPorts, isUp } = endpoint;
    const metadata = { ...labels.get(podUid), ...(zone && { zone }), ...rpcPorts };
    return serviceInstance({ ...endpoint, serviceId, metadata, status: isUp ? 'UP' : 'DOWN' });
  });
  // A lane's copy whose lane is not known would pass for an ordinary instance.
  return listsLanes(serviceId) ? instances.filter((copy) => laneOf(copy) !== undefined) : instances;
}
