import {
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { Cluster } from './cluster/cluster.js';
import type { Restored } from './cluster/restored.js';
import { SelfRegistration } from './cluster/self-registration.js';
import { TICK_MS } from './registry/lease-clock.js';
import { Availability } from './runtime/availability.js';
import { Timers } from './runtime/timers.js';
import { Storage } from './storage/storage.js';

/** The order of a node's life: restore, listen, join, open; then stop serving, leave, save. */
@Injectable()
export class NodeLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  /** A node that never got its port must not write over what the last one left. */
  private hasListened = false;

  constructor(
    private readonly adapterHost: HttpAdapterHost,
    private readonly availability: Availability,
    private readonly storage: Storage,
    private readonly cluster: Cluster,
    private readonly selfRegistration: SelfRegistration,
    timers: Timers,
  ) {
    timers.every('cluster', TICK_MS, () => cluster.tick());
    timers.every('storage', 1000, () => this.hasListened && storage.tick());
    timers.every(
      'self-registration',
      1000,
      () => availability.phase === 'available' && selfRegistration.keepUp(),
    );
  }

  async onApplicationBootstrap(): Promise<void> {
    const restored = await this.storage.restore();
    this.adapterHost.listen$.subscribe(() => void this.join(restored));
  }

  onModuleDestroy(): void {
    this.availability.stop();
    this.selfRegistration.cancel();
  }

  async onApplicationShutdown(): Promise<void> {
    await Promise.all([this.cluster.leave(), this.storage.close(this.hasListened)]);
  }

  private async join(restored: Restored | undefined): Promise<void> {
    this.hasListened = true;
    await this.cluster.join(restored);
    this.availability.open();
    if (this.availability.phase === 'available') this.selfRegistration.keepUp();
  }
}
