import type {
  CallProperties,
  connectivityState,
  experimental,
  MetadataOptions,
  StatusObject,
} from '@grpc/grpc-js';
import { lanesNameOf } from '@rookery/protocol';
import { merge, type Observable, ReplaySubject, switchMap, take, tap } from 'rxjs';
import type { DiscoveryLoadBalancer } from '../../balancing/discovery-load-balancer.js';
import type { Endpoint } from '../../balancing/endpoint.js';
import type { Choice, ChoiceOptions } from '../../balancing/load-balancer.js';
import type { Route } from '../../balancing/route.js';
import { pureFilter, type ServicePool } from '../../balancing/service-pool.js';
import type { ServiceSnapshot, ServiceSource } from '../../balancing/service-source.js';
import type { Caller } from '../../calls/caller.js';
import type { Ending } from '../../calls/outcome.js';
import { rpcPortOf } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import { BAGGAGE, withLane } from '../../lanes/baggage.js';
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

/** grpc-js's `connectivityState.READY`. */
const READY: connectivityState = 2;

const takesGrpc = pureFilter((instance) => Boolean(rpcPortOf(instance, 'grpc')));

/** Each copy that grpc-js makes of a call's metadata shares its options, so those bring the call to each pick. */
const CALL = Symbol('call');
type OptionsOfCall = MetadataOptions & { readonly [CALL]?: GrpcCall };

/** What the policy knows of one call. */
export interface GrpcCall {
  /** A call is picked for again whenever it has waited. This random key keeps it in the set that it first drew. */
  readonly key: string;
  readonly lane: string | undefined;
  /** A stream may last for any time, so only the other calls rate their instance. */
  readonly isUnary: boolean;
  readonly tried: ServiceInstance[];
  /** One for each pick. grpc-js may drop a pick without a word, so the call's end settles those that are left. */
  readonly choices: Choice[];
  hasInstance: boolean;
}

/** Joins one gRPC client to the path of calls. grpc-js runs its own loop, between the route and the outcomes. */
export class ServiceChannel {
  private readonly callsInLanes = new ReplaySubject<void>(1);
  private own: ServiceSnapshot | undefined;
  private ofLanes: ServiceSnapshot | undefined;

  /** The option's value is a function, as grpc-js puts its options through `JSON.stringify`. */
  readonly option: object = { [OPTION]: () => this };

  constructor(
    readonly caller: Caller,
    private readonly source: ServiceSource,
    private readonly balancer: DiscoveryLoadBalancer,
    readonly settings: GrpcSettings,
  ) {}

  static in(options: unknown): ServiceChannel | undefined {
    return (options as Partial<Record<string, () => ServiceChannel>> | null | undefined)?.[OPTION]?.();
  }

  /** Follows the service while it has a subscriber, and from the first call in a lane on, its lanes too. */
  changes(): Observable<unknown> {
    const { source, settings } = this;
    this.own = this.ofLanes = undefined;
    return merge(
      source.snapshotsOf(settings.service).pipe(tap((snapshot) => (this.own = snapshot))),
      this.callsInLanes.pipe(
        take(1),
        switchMap(() => source.snapshotsOf(lanesNameOf(settings.service))),
        tap((snapshot) => (this.ofLanes = snapshot)),
      ),
    );
  }

  isLookingUp(lane: string | undefined): boolean {
    return !this.own || (lane !== undefined && !this.ofLanes);
  }

  /** A lane that has no instance is none. */
  existingLane(lane: string | undefined): string | undefined {
    return lane !== undefined && this.poolIn(lane)?.hasLane(lane) ? lane : undefined;
  }

  routeFor(lane: string | undefined, avoid?: ChoiceOptions['avoid']): Route<Endpoint> | undefined {
    return this.poolIn(lane)?.routeFor({ metadata: this.settings.metadata, filter: takesGrpc, lane, avoid });
  }

  /** What a call fails with while there is no instance. That changes as the registry fails and recovers. */
  explainEmpty(lane: string | undefined): string {
    const { service, metadata } = this.settings;
    const failure = this.source.failureOf(service);
    const message = this.poolIn(lane)?.noInstanceError(service, { metadata, lane }, failure).message ?? '';
    return failure ? message : `${message} and takes gRPC calls`;
  }

  /** An interceptor may replace a call's metadata, and with it what is known of the call. */
  callOf({ metadata }: experimental.PickArgs): GrpcCall {
    return (metadata.getOptions() as OptionsOfCall)[CALL] ?? aCall(undefined, false);
  }

  observeCall<Request, Response>(
    given: CallProperties<Request, Response>,
  ): CallProperties<Request, Response> {
    const publish = this.caller.startTiming(this.settings.service, 'grpc');
    const { requestStream, responseStream } = given.methodDefinition;
    const call = aCall(this.caller.currentLane(), !requestStream && !responseStream);
    // An app may use one `Metadata` for many calls, so the lane goes into a copy, and each call gets options of its own.
    const metadata = call.lane || Object.isFrozen(given.metadata) ? given.metadata.clone() : given.metadata;
    if (call.lane) {
      metadata.set(BAGGAGE, withLane(metadata.get(BAGGAGE).join(), call.lane));
      this.callsInLanes.next();
    }
    const options: OptionsOfCall = { ...metadata.getOptions(), [CALL]: call };
    metadata.setOptions(options);
    given.call.once('status', ({ code }: StatusObject) => {
      const attempts = call.tried.length;
      const ending = ENDINGS[code] ?? 'rejected';
      const whyUnsent = call.hasInstance ? 'unreachable' : 'no-instance';
      const isUnsent = attempts === 0 && ending === 'unavailable';
      // The last attempt's outcome must come first, and grpc-js tells the picker of the status after the app.
      queueMicrotask(() => {
        for (const choice of call.choices) choice.sent?.();
        publish({ of: 'call', ending: isUnsent ? whyUnsent : ending, attempts, instance: call.tried.at(-1) });
      });
    });
    // grpc-js would deliver the replies of a call that has waited for a connection in the lane of the call that opened it.
    const { lanes } = this.caller;
    lanes.bindEvents(given.call);
    return { ...given, metadata, callback: given.callback && lanes.bind(given.callback) };
  }

  observePick(
    picked: experimental.PickResult,
    call: GrpcCall,
    endpoint: Endpoint | undefined,
  ): experimental.PickResult {
    if (!endpoint) return picked;
    const { instance } = endpoint;
    const publish = this.caller.startTiming(this.settings.service, 'grpc');
    // The attempt starts a moment later. By then a whole burst would have been picked as one instance's trial call.
    const choice = call.isUnary ? endpoint.begin() : undefined;
    if (choice) call.choices.push(choice);
    return {
      ...picked,
      onCallStarted: () => {
        call.tried.push(instance);
        picked.onCallStarted?.();
      },
      onCallEnded: (code, ...rest) => {
        const ending = ENDINGS[code] ?? 'rejected';
        // A server may end sound connections by their age, and grpc-js itself passes over one that does not return.
        const isCutOff = ending === 'unavailable' && picked.subchannel?.getConnectivityState() !== READY;
        if (isCutOff) choice?.sent?.();
        publish({ of: 'attempt', ending, instance, choice });
        picked.onCallEnded?.(code, ...rest);
      },
    };
  }

  private poolIn(lane: string | undefined): ServicePool | undefined {
    const { own, ofLanes, balancer, settings } = this;
    if (!own) return undefined;
    return lane !== undefined && ofLanes
      ? balancer.poolOfLane(settings.service, lane, own, ofLanes)
      : balancer.poolOf(settings.service, own);
  }
}

function aCall(lane: string | undefined, isUnary: boolean): GrpcCall {
  return {
    key: String(Math.floor(Math.random() * 1e9)),
    lane,
    isUnary,
    tried: [],
    choices: [],
    hasInstance: false,
  };
}
