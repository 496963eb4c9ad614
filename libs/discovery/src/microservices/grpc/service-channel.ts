import { isDeepStrictEqual } from 'node:util';
import type { CallProperties, experimental, MetadataOptions, StatusObject } from '@grpc/grpc-js';
import { distinctUntilChanged, map, type Observable } from 'rxjs';
import { NoInstanceError } from '../../balancing/load-balancer.js';
import { eligible, nearest } from '../../balancing/picker.js';
import type { ServiceSnapshot, ServiceSource } from '../../balancing/service-source.js';
import type { Caller } from '../../calls/caller.js';
import type { Ending } from '../../calls/outcome.js';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import type { GrpcSettings } from '../client-settings.js';

/** The resolver and the policy are registered for the whole process, so this option leads each channel to its own app. */
const OPTION = 'rookery.channel';
/** By gRPC's status code. Any other code puts the fault on the request. */
const ENDINGS: Record<number, Ending> = {
  0: 'succeeded', // OK
  1: 'cancelled', // CANCELLED
  2: 'errored', // UNKNOWN
  4: 'timed-out', // DEADLINE_EXCEEDED
  12: 'errored', // UNIMPLEMENTED
  13: 'errored', // INTERNAL
  14: 'unavailable', // UNAVAILABLE
  15: 'errored', // DATA_LOSS
};

export interface ZonedEndpoint extends experimental.Endpoint {
  /** The endpoint is in the caller's zone, or no endpoint is. */
  readonly isPreferred: boolean;
}

/** Joins one gRPC client to the path of calls. grpc-js runs its own loop, between the picker's steps and the outcomes. */
export class ServiceChannel {
  /** Each copy that grpc-js makes of a call's metadata shares its options, so those identify the call in a pick. */
  private readonly triedByCall = new WeakMap<MetadataOptions, ServiceInstance[]>();
  private requiredMetadata: GrpcSettings['metadata'];
  private instancesByAddress = new Map<string, ServiceInstance>();

  /** The option's value is a function, as grpc-js puts its options through `JSON.stringify`. */
  readonly option: object = { [OPTION]: () => this };

  constructor(
    readonly caller: Caller,
    private readonly source: ServiceSource,
    readonly settings: GrpcSettings,
  ) {}

  static in(options: unknown): ServiceChannel | undefined {
    return (options as Partial<Record<string, () => ServiceChannel>> | null | undefined)?.[OPTION]?.();
  }

  watchEndpoints(): Observable<ZonedEndpoint[]> {
    return this.source.snapshotsOf(this.settings.service).pipe(
      map((snapshot) => this.update(snapshot)),
      distinctUntilChanged<ZonedEndpoint[]>(isDeepStrictEqual),
    );
  }

  /** What a call fails with while there is no endpoint. That changes as the registry fails and recovers. */
  explainEmpty(): string {
    const failure = this.source.failureOf(this.settings.service);
    const { message } = new NoInstanceError(this.settings.service, this.requiredMetadata, failure);
    return failure ? message : `${message} and takes gRPC calls`;
  }

  observeCall<Request, Response>(
    given: CallProperties<Request, Response>,
  ): CallProperties<Request, Response> {
    const publish = this.caller.startTiming(this.settings.service, 'grpc');
    const metadata = Object.isFrozen(given.metadata) ? given.metadata.clone() : given.metadata;
    // An app may use one `Metadata` for many calls, so each call gets options of its own.
    const call = { ...metadata.getOptions() };
    metadata.setOptions(call);
    const tried: ServiceInstance[] = [];
    this.triedByCall.set(call, tried);
    given.call.once('status', ({ code }: StatusObject) => {
      const attempts = tried.length;
      const ending = ENDINGS[code] ?? 'rejected';
      const whyUnsent = this.instancesByAddress.size === 0 ? 'no-instance' : 'unreachable';
      const isUnsent = attempts === 0 && ending === 'unavailable';
      // The last attempt's outcome must come first, and grpc-js tells the picker of the status after the app.
      queueMicrotask(() =>
        publish({ of: 'call', ending: isUnsent ? whyUnsent : ending, attempts, instance: tried.at(-1) }),
      );
    });
    return { ...given, metadata };
  }

  observePick(picked: experimental.PickResult, { metadata }: experimental.PickArgs): experimental.PickResult {
    const instance = this.instancesByAddress.get(picked.subchannel?.getAddress().replace(/[[\]]/g, '') ?? '');
    if (!instance) return picked;
    const publish = this.caller.startTiming(this.settings.service, 'grpc');
    const call = metadata.getOptions();
    return {
      ...picked,
      onCallStarted: () => {
        this.triedByCall.get(call)?.push(instance);
        picked.onCallStarted?.();
      },
      onCallEnded: (code, ...rest) => {
        publish({ of: 'attempt', ending: ENDINGS[code] ?? 'rejected', instance });
        picked.onCallEnded?.(code, ...rest);
      },
    };
  }

  private update({ instances, rule }: ServiceSnapshot): ZonedEndpoint[] {
    const callable = instances.flatMap((instance) => {
      const port = rpcPortOf(instance, 'grpc');
      return port ? { instance, host: bareHost(instance), port } : [];
    });
    this.requiredMetadata = { ...rule.metadata, ...this.settings.metadata };
    const usable = eligible(callable, rule, { metadata: this.requiredMetadata });
    this.instancesByAddress = new Map(
      usable.map(({ instance, host, port }) => [`${host}:${port}`, instance]),
    );
    const preferred = new Set(nearest(usable, rule).map(({ instance }) => instance));
    return usable.map(({ instance, ...address }) => ({
      addresses: [address],
      isPreferred: preferred.has(instance),
    }));
  }
}
