import { instanceKeyOf, type InstanceRecord } from '@rookery/protocol';
import type { LostService, OutagesView, Trouble } from '../outages/outage-views.js';

/** Joins a node's outages to its listing. Eureka and earlier releases report none. */
export class KnownOutages {
  private readonly troubles = new Map<string, Trouble>();

  readonly lostServices: readonly LostService[];

  constructor(view: OutagesView | undefined) {
    this.lostServices = view?.lostServices ?? [];
    for (const { app, instanceId, ...trouble } of view?.spared ?? [])
      this.troubles.set(instanceKeyOf({ app, instanceId }), trouble);
  }

  /** The listing and the outages are read at two moments, so the instance may no longer be `UP`. */
  troubleOf(record: InstanceRecord): Trouble | undefined {
    return record.status === 'UP' ? this.troubles.get(instanceKeyOf(record)) : undefined;
  }

  lostService(name: string): LostService | undefined {
    return this.lostServices.find(({ app }) => app === name.toUpperCase());
  }
}
