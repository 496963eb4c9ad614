import { isDeepStrictEqual } from 'node:util';
import type { CallProperties, experimental, MetadataOptions, StatusObject } from '@grpc/grpc-js';
import { distinctUntilChanged, map, type Observable, tap } from 'rxjs';
import { NoInstanceError } from '../../balancing/load-balancer.js';
import type { ServiceSnapshot, ServiceSource } from '../../balancing/service-source.js';
import type { Caller } from '../../calls/caller.js';
import type { AttemptOutcome, Ending } from '../../calls/outcome.js';
import { bareHost, rpcPortOf } from '../../instances/rpc-ports.js';
import type { ServiceInstance } from '../../instances/service-instance.js';
import type { GrpcSettings } from '../client-settings.js';
import { endpointsOf, type ZonedEndpoint } from './endpoints.js';

/** The resolver and the policy are registered for the whole process, so this option leads each channel to its own app. */
const OPTION = 'rookery.channel';
/** By gRPC's status codes OK, CANCELLED, DEADLINE_EXCEEDED and UNAVAILABLE. Any other is the handler's answer. */
const ENDINGS: Partial<Record<number, Ending>> = {
  0: 'succeeded',
  1: 'cancelled',
  4: 'timed-out',
  14: 'unavailable',
};

/** Joins one gRPC client to its app. It feeds grpc-js the service's endpoints, and publishes the calls' outcomes. */
export class ServiceChannel {
  /** Each copy that grpc-js makes of a call's metadata shares its options, which so identify the call in a pick. */
  private readonly attemptsByCall = new WeakMap<MetadataOptions, number>();
  private snapshot: ServiceSnapshot | undefined;
  private isEmpty = true;
  private instancesByAddress = new Map<string, ServiceInstance>();

  /** The channel is given by a function, as grpc-js puts its options through `JSON.stringify`. */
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
      tap((snapshot) => this.remember(snapshot)),
      map((snapshot) => endpointsOf(snapshot, this.settings.metadata)),
      tap((endpoints) => (this.isEmpty = endpoints.length === 0)),
      distinctUntilChanged<ZonedEndpoint[]>(isDeepStrictEqual),
    );
  }

  /** What a call fails with while there is no endpoint. That changes as the registry fails and recovers. */
  explainEmpty(): string {
    const { service, metadata } = this.settings;
    const failure = this.source.failureOf(service);
    const { message } = new NoInstanceError(
      service,
      { ...this.snapshot?.rule.metadata, ...metadata },
      failure,
    );
    return failure ? message : `${message} and takes gRPC calls`;
  }

  observeCall({ call: emitter, metadata }: CallProperties<unknown, unknown>): void {
    const { clock, outcomes } = this.caller;
    const startedAt = clock.monotonicMs();
    // An app may use one `Metadata` for many calls, so each call gets options of its own.
    const call = { ...metadata.getOptions() };
    metadata.setOptions(call);
    emitter.once('status', ({ code }: StatusObject) => {
      const attempts = this.attemptsByCall.get(call) ?? 0;
      const ended = this.endedNow(startedAt, code);
      const unplaced = this.isEmpty ? 'no-instance' : 'unreachable';
      const ending = attempts === 0 && ended.ending === 'unavailable' ? unplaced : ended.ending;
      // grpc-js tells the app of the status before it tells the picker.
      queueMicrotask(() => outcomes.next({ ...ended, of: 'call', ending, attempts }));
    });
  }

  observePick(picked: experimental.PickResult, { metadata }: experimental.PickArgs): experimental.PickResult {
    const instance = this.instancesByAddress.get(picked.subchannel?.getAddress().replace(/[[\]]/g, '') ?? '');
    if (!instance) return picked;
    const { clock, outcomes } = this.caller;
    const startedAt = clock.monotonicMs();
    const call = metadata.getOptions();
    return {
      ...picked,
      onCallStarted: () => {
        this.attemptsByCall.set(call, (this.attemptsByCall.get(call) ?? 0) + 1);
        picked.onCallStarted?.();
      },
      onCallEnded: (code, ...rest) => {
        outcomes.next({ ...this.endedNow(startedAt, code), of: 'attempt', instance });
        picked.onCallEnded?.(code, ...rest);
      },
    };
  }

  private endedNow(startedAt: number, code: number): Omit<AttemptOutcome, 'of' | 'instance'> {
    const durationMs = this.caller.clock.monotonicMs() - startedAt;
    return {
      service: this.settings.service,
      transport: 'grpc',
      durationMs,
      ending: ENDINGS[code] ?? 'rejected',
    };
  }

  private remember(snapshot: ServiceSnapshot): void {
    this.snapshot = snapshot;
    this.instancesByAddress = new Map(
      snapshot.instances.map((instance) => [
        `${bareHost(instance)}:${rpcPortOf(instance, 'grpc')}`,
        instance,
      ]),
    );
  }
}
