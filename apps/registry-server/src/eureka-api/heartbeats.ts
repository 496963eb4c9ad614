import { Injectable } from '@nestjs/common';
import type { InstanceStatus } from '@rookery/protocol';
import type { Origin } from '../registry/change.js';
import type { InstanceKey } from '../registry/entry.js';
import { Registry } from '../registry/registry.js';
import { EurekaApiSettings } from './eureka-api.settings.js';

export interface Heartbeat {
  readonly key: InstanceKey;
  readonly lastDirtyTimestamp: number | undefined;
  /** The override that the sender has for the instance. It counts only if the sender is a peer. */
  readonly overriddenStatus: InstanceStatus | undefined;
  readonly origin: Origin;
  /** Such a sender may share its id with a newer process, and decides for itself whether that process is alive. */
  readonly isFromNamedProcess?: boolean;
}

/** Renews a lease, and tells the sender whether to send its record (404) or to take this node's (409). */
@Injectable()
export class Heartbeats {
  private readonly comparesTimestamps: boolean;

  constructor(
    private readonly registry: Registry,
    settings: EurekaApiSettings,
  ) {
    this.comparesTimestamps = settings['eureka.server.sync-when-timestamp-differs'];
  }

  receive({
    key,
    lastDirtyTimestamp,
    overriddenStatus,
    origin,
    isFromNamedProcess,
  }: Heartbeat): 200 | 404 | 409 {
    const compared = this.comparesTimestamps ? lastDirtyTimestamp : undefined;
    switch (this.registry.renew(key, compared, origin, isFromNamedProcess)) {
      case 'renewed':
        return lastDirtyTimestamp === undefined && !origin.replicated && this.registry.askForRecord(key)
          ? 404
          : 200;
      case 'unregistered':
        return 404;
      case 'oursIsNewer':
        if (origin.replicated || isFromNamedProcess) return 409;
        return lastDirtyTimestamp !== undefined && this.registry.cancelIfPredecessor(key, lastDirtyTimestamp)
          ? 404
          : 200;
      case 'oursIsOlder':
        if (origin.replicated && overriddenStatus && overriddenStatus !== 'UNKNOWN') {
          this.registry.adoptOverride(key, overriddenStatus, origin);
        }
        return 404;
    }
  }
}
