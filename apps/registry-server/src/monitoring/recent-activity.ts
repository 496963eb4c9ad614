import { Injectable } from '@nestjs/common';
import { Ring } from '../common/ring.js';
import { type Change, type ChangeType, isRemoval } from '../registry/change.js';
import { News } from './news.js';

const KEPT = 1000;

export interface Activity {
  readonly time: number;
  readonly type: ChangeType;
  readonly app: string;
  readonly instanceId: string;
}

export type RecentLists = Record<'registrations' | 'cancellations', Activity[]>;

/** Keeps the latest registrations, and the latest cancels and evictions. */
@Injectable()
export class RecentActivity {
  private readonly registrations = new Ring<Activity>(KEPT);
  private readonly cancellations = new Ring<Activity>(KEPT);

  constructor(news: News) {
    news.changes.subscribe((change) => {
      if (change.type === 'registered') this.registrations.add(activityOf(change));
      else if (isRemoval(change)) this.cancellations.add(activityOf(change));
    });
  }

  newestFirst(): RecentLists {
    return {
      registrations: this.registrations.last().reverse(),
      cancellations: this.cancellations.last().reverse(),
    };
  }
}

function activityOf({ type, entry: { record } }: Change): Activity {
  return { time: record.lastUpdatedTimestamp, type, app: record.app, instanceId: record.instanceId };
}
