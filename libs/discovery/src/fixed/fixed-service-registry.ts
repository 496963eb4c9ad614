import type { InstanceStatus } from '@rookery/protocol';
import type { Observable } from 'rxjs';
import { forListeners } from '../client-log.js';
import { applyChanges, checkChanges } from '../registration/metadata-changes.js';
import type { OwnStatus } from '../registration/own-status.js';
import {
  type MetadataChanges,
  ServiceRegistry,
  type StatusChange,
} from '../registration/service-registry.js';

/** A `ServiceRegistry` that only remembers what the app asked for, so that a test can look. */
export class FixedServiceRegistry extends ServiceRegistry {
  readonly statusChanges: Observable<StatusChange>;
  /** Whether the app last called `register` rather than `deregister`. */
  isRegistered: boolean = false;
  /** What `updateMetadata` has added. */
  metadata: Readonly<Record<string, string>> = {};

  constructor(private readonly ownStatus: OwnStatus) {
    super();
    this.statusChanges = forListeners(ownStatus.changes);
  }

  get status(): InstanceStatus {
    return this.ownStatus.current;
  }

  async register(): Promise<void> {
    this.isRegistered = true;
  }

  async deregister(): Promise<void> {
    this.isRegistered = false;
  }

  async setStatus(status: InstanceStatus): Promise<void> {
    this.ownStatus.choose(status);
  }

  async updateMetadata(changes: MetadataChanges): Promise<void> {
    this.metadata = applyChanges(this.metadata, checkChanges(changes));
  }

  async refresh(): Promise<void> {}
}
