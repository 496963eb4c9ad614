import {
  Injectable,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { Cluster } from './cluster/cluster.js';
import { ClusterSettings } from './cluster/cluster.settings.js';
import { SelfRegistration } from './cluster/self-registration.js';
import { Log } from './logging/log.js';
import { Availability } from './node/availability.js';
import { Hosting } from './node/hosting.js';
import { LocalCopy } from './node/local-copy.js';
import { Timers } from './node/timers.js';
import { Clock } from './registry/clock.js';
import { TICK_MS } from './registry/lease-clock.js';
import { Registry } from './registry/registry.js';
import type { Restored } from './registry/restored.js';
import { RuleStore } from './rules/rule-store.js';
import { Storage } from './storage/storage.js';

/** A node starts in the order restore, listen, join, open. It stops in the order stop serving, leave, save. */
@Injectable()
export class NodeLifecycle implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  /** A node that never got its port must not overwrite the files of the previous run. */
  private hasListened = false;
  private opensAt = Infinity;

  constructor(
    private readonly hosting: Hosting,
    private readonly availability: Availability,
    private readonly copy: LocalCopy,
    private readonly storage: Storage,
    private readonly rules: RuleStore,
    private readonly cluster: Cluster,
    private readonly selfRegistration: SelfRegistration,
    private readonly timers: Timers,
    private readonly registry: Registry,
    private readonly settings: ClusterSettings,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    timers.every('cluster', TICK_MS, () => cluster.tick());
    timers.every('opening', TICK_MS, () => this.openIfDue());
    timers.every('storage', 1000, () => this.hasListened && storage.tick());
    timers.every(
      'self-registration',
      1000,
      () => availability.phase === 'available' && selfRegistration.refresh(),
    );
  }

  async onApplicationBootstrap(): Promise<void> {
    const restored = await this.storage.restore();
    // Rules are restored second, because restoring the snapshot sets the hybrid clock.
    await this.rules.restore();
    this.timers.start();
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
    const isAlone = this.cluster.status.members.every(({ isSelf }) => isSelf);
    if (restored?.hasLostRecords && isAlone) this.copy.noteLostRecords();
    const reason = this.reasonToWait(restored);
    const waitMs = reason ? this.settings['rookery.wait-when-empty-ms'] : 0;
    if (waitMs > 0)
      this.log.info(`The registry ${reason}, so reads wait ${waitMs} ms for instances to register`);
    else if (reason && this.settings['eureka.server.wait-time-in-ms-when-sync-empty'] > 0)
      this.log.info(
        `The registry ${reason}. As in Spring, wait-time-in-ms-when-sync-empty alone closes no reads; rookery.wait-when-empty-ms does`,
      );
    this.opensAt = this.clock.monotonicMs() + waitMs;
    this.openIfDue();
  }

  /** Says why reads may have to wait. The remains of a damaged file count like an empty registry. */
  private reasonToWait(restored: Restored | undefined): string | undefined {
    const { size } = this.registry.instances;
    if (size === 0) return 'is empty';
    return restored?.hasLostRecords && size <= restored.entries.size ? 'may be partial' : undefined;
  }

  private openIfDue(): void {
    if (this.availability.phase !== 'starting' || this.clock.monotonicMs() < this.opensAt) return;
    this.copy.noteOpened();
    this.availability.open();
    this.selfRegistration.refresh();
  }
}
