import { Injectable } from '@nestjs/common';
import { type Change, type ChangeType, isRemoval } from '../registry/change.js';
import { Registry } from '../registry/registry.js';

const KEPT = 1000;

export interface Activity {
  readonly time: number;
  readonly type: ChangeType;
  readonly app: string;
  readonly instanceId: string;
}

/** The latest registrations and departures, each list newest first. */
@Injectable()
export class RecentActivity {
  readonly registrations: Activity[] = [];
  readonly cancellations: Activity[] = [];

  constructor(registry: Registry) {
    registry.changes.subscribe((change) => {
      if (change.type === 'registered') remember(this.registrations, change);
      else if (isRemoval(change)) remember(this.cancellations, change);
    });
  }
}

function remember(list: Activity[], { type, entry: { record } }: Change): void {
  list.unshift({ time: record.lastUpdatedTimestamp, type, app: record.app, instanceId: record.instanceId });
  if (list.length > KEPT) list.pop();
}
