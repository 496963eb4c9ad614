import { isDeepStrictEqual } from 'node:util';
import { type Fields, laneOf, listsLanes, type Metadata } from '@rookery/protocol';
import { type Clock, messageOf } from '@rookery/support';
import {
  combineLatest,
  finalize,
  fromEvent,
  map,
  type Observable,
  ReplaySubject,
  share,
  takeUntil,
} from 'rxjs';
import { logger } from '../../client-log.js';
import { serviceInstance, type ServiceInstance } from '../../instances/service-instance.js';
import type { ListListener, Resolver } from '../provider.js';
import type { ApiServer } from './api-server.js';
import { type EndpointSlice, endpointsIn, readEndpointSlice, SERVICE_LABEL } from './endpoint-slice.js';
import { type Copy, type Failure, reflect } from './reflector.js';
import { readServiceName } from './service-name.js';

interface Outcome<Item> {
  readonly list: readonly Item[] | undefined;
  readonly failure: Failure | undefined;
}

/** Finds a Service's pods from its EndpointSlices. The server's state is durable, so what is missing has left. */
export class KubernetesResolver implements Resolver {
  private readonly labelWatches = new Map<string, Observable<Copy<Metadata>>>();
  private readonly advisedNamespaces = new Set<string>();

  constructor(
    private readonly clock: Clock,
    private readonly server: ApiServer,
    private readonly namespace: string,
  ) {}

  async watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void> {
    const named = readServiceName(service, this.namespace);
    if (!named) return listener.update([]);
    const { name, namespace } = named;
    const outcomes = combineLatest(
      [this.slices(namespace, `${SERVICE_LABEL}=${name}`), this.labels(namespace)],
      (slices, labels): Outcome<ServiceInstance> => {
        const refusal = labels.failure?.isForbidden ? labels.failure : undefined;
        if (slices.items && refusal) this.advise(namespace, refusal);
        // A list whose pods lack their labels would send a canary an ordinary share.
        const isWhole = slices.items && (labels.items || refusal);
        return {
          list: isWhole ? instancesOf(service, slices.items.values(), labels) : undefined,
          failure: slices.failure ?? (refusal ? undefined : labels.failure),
        };
      },
    );
    await report(outcomes, listener, signal);
  }

  watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void> {
    const outcomes = this.slices(this.namespace, SERVICE_LABEL).pipe(
      map(({ items, failure }) => ({ list: items && servicesIn(items.values()), failure })),
    );
    return report(outcomes, listener, signal);
  }

  private slices(namespace: string, labelSelector: string): Observable<Copy<EndpointSlice>> {
    const slices = { group: 'discovery.k8s.io', resource: 'endpointslices', namespace, labelSelector };
    return reflect(this.clock, this.server, slices, readEndpointSlice);
  }

  /** A slice does not carry its pods' labels. All services in a namespace share one watch of them. */
  private labels(namespace: string): Observable<Copy<Metadata>> {
    const pods = { group: '', resource: 'pods', namespace, isMetadataOnly: true, isOptional: true };
    const shared =
      this.labelWatches.get(namespace) ??
      reflect(this.clock, this.server, pods, labelsOf).pipe(
        finalize(() => this.labelWatches.delete(namespace)),
        share({ connector: () => new ReplaySubject(1) }),
      );
    this.labelWatches.set(namespace, shared);
    return shared;
  }

  private advise(namespace: string, { cause }: Failure): void {
    if (this.advisedNamespaces.has(namespace)) return;
    this.advisedNamespaces.add(namespace);
    logger.log(
      `Pods' labels are not their metadata, so splits and lanes cannot tell them apart. ${messageOf(cause)}`,
    );
  }
}

/** The client takes each update for the end of an outage, so during one it gets only a list that has changed. */
function report<Item>(
  outcomes: Observable<Outcome<Item>>,
  listener: ListListener<Item>,
  signal: AbortSignal,
): Promise<void> {
  let last: readonly Item[] | undefined;
  return outcomes.pipe(takeUntil(fromEvent(signal, 'abort'))).forEach(({ list, failure }) => {
    if (list && !(failure && isDeepStrictEqual(list, last))) listener.update((last = list));
    if (failure) listener.fail(failure.cause);
  });
}

function labelsOf(pod: Fields): Metadata {
  return pod.object('metadata')?.metadata('labels') ?? {};
}

function servicesIn(slices: Iterable<EndpointSlice>): string[] {
  const serving = [...slices].filter((slice) => endpointsIn([slice]).some(({ isUp }) => isUp));
  return [...new Set(serving.flatMap(({ service }) => service ?? []))];
}

function instancesOf(
  serviceId: string,
  slices: Iterable<EndpointSlice>,
  { items: labels, failure }: Copy<Metadata>,
): ServiceInstance[] {
  const all = endpointsIn(slices);
  // A pod that is seen before its labels could be a canary at 0%, so it waits for them while another can serve.
  const known = all.filter(
    ({ podUid }) => failure?.isForbidden || podUid === undefined || labels?.has(podUid),
  );
  const instances = (known.some(({ isUp }) => isUp) ? known : all).map((endpoint) => {
    const { podUid = '', zone, rpcPorts, isUp } = endpoint;
    const metadata = { ...labels?.get(podUid), ...(zone && { zone }), ...rpcPorts };
    return serviceInstance({ ...endpoint, serviceId, metadata, status: isUp ? 'UP' : 'DOWN' });
  });
  // A lane's copy whose lane is not known would pass for an ordinary instance.
  return listsLanes(serviceId) ? instances.filter((copy) => laneOf(copy) !== undefined) : instances;
}
