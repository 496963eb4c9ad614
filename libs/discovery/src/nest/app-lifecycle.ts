import {
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { boundAddress } from '@rookery/support';
import { DiscoveryProvider } from '../provider.js';

/** Tells the provider what the app is doing. */
@Injectable()
export class AppLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  constructor(
    private readonly provider: DiscoveryProvider,
    private readonly adapterHost: HttpAdapterHost,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    await this.provider.start();
    this.adapterHost.listen$.subscribe(() => {
      const listener = boundAddress(this.adapterHost.httpAdapter.getHttpServer());
      if (listener) void this.provider.serve(listener);
    });
  }

  onModuleDestroy(): Promise<void> {
    return this.provider.leave();
  }

  onApplicationShutdown(): Promise<void> {
    return this.provider.close();
  }
}
