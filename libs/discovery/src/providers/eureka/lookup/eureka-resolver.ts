import { once } from 'node:events';
import type { Clock } from '@rookery/support';
import type { ServiceInstance } from '../../../instances/service-instance.js';
import type { ListListener, RegistryListener, Resolver } from '../../provider.js';
import type { EurekaConfig } from '../eureka-config.js';
import type { RegistryConnection } from '../transport/registry-connection.js';
import { RegistryFollower } from './registry-follower.js';
import { Subscription } from './subscription.js';
import { type HeldInstance, ServiceSubscription, Subscriptions } from './subscriptions.js';

/** All watches share one follower, which retries by itself. So a watch reports a failure, and keeps running. */
export class EurekaResolver implements Resolver {
  private readonly subscriptions = new Subscriptions();
  private readonly follower: RegistryFollower;

  constructor(
    private readonly clock: Clock,
    connection: RegistryConnection,
    config: EurekaConfig,
    private readonly catalogGraceMs: number,
  ) {
    this.follower = new RegistryFollower(clock, connection, this.subscriptions, config);
  }

  async watchInstances(
    service: string,
    listener: ListListener<ServiceInstance>,
    signal: AbortSignal,
  ): Promise<void> {
    const subscription = new ServiceSubscription(this.clock, service, listener);
    this.subscriptions.services.add(subscription);
    await this.follow(subscription, listener, signal);
    this.subscriptions.services.delete(subscription);
  }

  watchServices(listener: ListListener<string>, signal: AbortSignal): Promise<void> {
    this.subscriptions.catalog = new Subscription(this.clock, listener, String, () => this.catalogGraceMs);
    return this.follow(this.subscriptions.catalog, listener, signal);
  }

  async watchRegistry(listener: RegistryListener, signal: AbortSignal): Promise<void> {
    this.follower.listener = listener;
    void this.follower.catchUp();
    await once(signal, 'abort');
  }

  /** Until `signal` aborts, the stream stands for `own`, and `own` is shown how the registry lists it. */
  hold(own: HeldInstance, signal: AbortSignal): void {
    this.follower.hold(own);
    signal.addEventListener('abort', () => this.follower.hold(undefined), { once: true });
  }

  close(): void {
    this.follower.close();
  }

  private async follow(
    subscription: { readonly isListed: boolean },
    listener: Pick<ListListener<never>, 'fail'>,
    signal: AbortSignal,
  ): Promise<void> {
    const fail = (error: unknown): unknown => subscription.isListed || listener.fail(error);
    this.follower
      .catchUp()
      .then(() => fail(new Error('The registry did not list what it was asked for')), fail);
    await once(signal, 'abort');
  }
}
