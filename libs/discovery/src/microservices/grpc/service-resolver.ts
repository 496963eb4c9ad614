import type { ChannelOptions, experimental } from '@grpc/grpc-js';
import { asapScheduler, subscribeOn, type Subscription } from 'rxjs';
import { warnOfGrpc } from './load-grpc.js';
import { ServiceChannel } from './service-channel.js';

export const SCHEME: string = 'rookery';

/** The resolver's listener before grpc-js 1.14. */
interface EarlierListener {
  onSuccessfulResolution(endpoints: [], ...rest: [null, null, null, object]): void;
}

/** Resolves `rookery:///billing`, and signals each change. The policy takes the instances from the channel itself. */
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
    const channel = ServiceChannel.in(this.options);
    if (!channel) return warnOfGrpc("the channel's options for a resolver");
    this.following ??= channel
      .changes()
      .pipe(subscribeOn(asapScheduler))
      .subscribe(() => this.report());
  }

  /** grpc-js also calls this when the channel idles, and then asks for the resolution again. */
  destroy(): void {
    this.following?.unsubscribe();
    this.following = undefined;
  }

  private report(): void {
    const { listener } = this;
    if (typeof listener === 'function') listener({ ok: true, value: [] }, {}, null, '');
    else if ('onSuccessfulResolution' in listener) listener.onSuccessfulResolution([], null, null, null, {});
    else warnOfGrpc("a resolver's listener");
  }
}
