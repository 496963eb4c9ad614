import {
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { Cluster } from './cluster/cluster.js';
import { SelfRegistration } from './cluster/self-registration.js';
import { Availability } from './node/availability.js';
import { Hosting } from './node/hosting.js';
import { Timers } from './node/timers.js';
import { TICK_MS } from './registry/lease-clock.js';
import type { Restored } from './registry/restored.js';
import { Storage } from './storage/storage.js';

/** A node starts in the order restore, listen, join, open. It stops in the order stop serving, leave, save. */
@Injectable()
export class NodeLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  /** A node that never got its port must not write over what the last one left. */
  private hasListened = false;

  constructor(
    private readonly hosting: Hosting,
    private readonly availability: Availability,
    private readonly storage: Storage,
    private readonly cluster: Cluster,
    private readonly selfRegistration: SelfRegistration,
    private readonly timers: Timers,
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
    this.timers.start();
    const restored = await this.storage.restore();
    this.hosting.adapterHost.listen$.subscribe(() => void this.join(restored));
  }

  onModuleDestroy(): void {
    if (this.availability.phase === 'stopping') return;
    this.availability.stop();
    this.selfRegistration.cancel();
  }

  async onApplicationShutdown(): Promise<void> {
    this.timers.stop();
    await Promise.all([this.cluster.leave(), this.storage.close(this.hasListened)]);
  }

  private async join(restored: Restored | undefined): Promise<void> {
    this.hasListened = true;
    await this.cluster.join(restored);
    this.availability.open();
    if (this.availability.phase === 'available') this.selfRegistration.keepUp();
  }
}
