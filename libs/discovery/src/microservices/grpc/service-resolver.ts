import type { ChannelOptions, experimental } from '@grpc/grpc-js';
import { asapScheduler, type Observable, subscribeOn, type Subscription } from 'rxjs';
import type { ZonedEndpoint } from './endpoints.js';
import { warnOfGrpc } from './load-grpc.js';

export const SCHEME: string = 'rookery';
/**
 * The channel option that holds a `WatchEndpoints`. A resolver is registered for the whole process, so this is how
 * each channel reaches its own app. It is a function, as grpc-js puts the options through `JSON.stringify`.
 */
export const WATCH_ENDPOINTS: string = 'rookery.watch_endpoints';

export type WatchEndpoints = () => Observable<ZonedEndpoint[]>;

/** As grpc-js has it before 1.14. */
interface EarlierListener {
  onSuccessfulResolution(endpoints: ZonedEndpoint[], ...rest: [null, null, null, object]): void;
}

/** Resolves `rookery:///billing`, and pushes each change. */
export class ServiceResolver implements experimental.Resolver {
  private following: Subscription | undefined;

  constructor(
    _target: experimental.GrpcUri,
    private readonly listener: experimental.ResolverListener | EarlierListener,
    private readonly options: ChannelOptions,
  ) {}

  /** What the server sees as the host, and TLS checks its certificate against. */
  static getDefaultAuthority({ path }: experimental.GrpcUri): string {
    return decodeURIComponent(path).replace(/[^\w.-]/g, '-');
  }

  /** The listener must not be called before this has returned. */
  updateResolution(): void {
    const watch = this.options?.[WATCH_ENDPOINTS] as WatchEndpoints | undefined;
    if (!watch) return warnOfGrpc("the channel's options for a resolver");
    this.following ??= watch()
      .pipe(subscribeOn(asapScheduler))
      .subscribe((endpoints) => this.report(endpoints));
  }

  /** Also when the channel idles, after which it is asked again. */
  destroy(): void {
    this.following?.unsubscribe();
    this.following = undefined;
  }

  private report(endpoints: ZonedEndpoint[]): void {
    const { listener } = this;
    if (typeof listener === 'function') listener({ ok: true, value: endpoints }, {}, null, '');
    else if ('onSuccessfulResolution' in listener)
      listener.onSuccessfulResolution(endpoints, null, null, null, {});
    else warnOfGrpc("a resolver's listener");
  }
}
