import { Injectable } from '@nestjs/common';
import { downReasonOf } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import type { Change } from '../registry/change.js';
import { Registry } from '../registry/registry.js';
import { SelfPreservation, type SelfPreservationEvent } from '../registry/self-preservation.js';

const ENDINGS: Readonly<Record<Exclude<SelfPreservationEvent, 'began'>, string>> = {
  beatsReturned: 'heartbeats have returned',
  timedOut: 'others kept renewing, so the silent instances are taken for dead',
  endedByOperator: 'an operator ended it',
};

/** Logs one line for each event that an operator may want to find later. Heartbeats are not logged. */
@Injectable()
export class ActivityLog {
  constructor(registry: Registry, selfPreservation: SelfPreservation, copy: LocalCopy, log: Log) {
    registry.changes.subscribe((change) => {
      // A restore from disk or a copy from a peer is logged as one line elsewhere, not as a line for each instance.
      if (change.origin.replicated && !copy.isServed) return;
      const { app, instanceId } = change.entry.record;
      const what = describe(change);
      if (what) log.info(`${quote(app)} ${quote(instanceId)} ${what}`);
    });
    selfPreservation.events.subscribe((event) => {
      const { silentInstances } = selfPreservation.census;
      if (event === 'began')
        log.warn(`Self-preservation began: ${silentInstances} instances are silent, and are kept`);
      else log.warn(`Self-preservation ended: ${ENDINGS[event]}`);
    });
  }
}

function describe({ type, entry: { record }, previous }: Change): string | undefined {
  switch (type) {
    case 'registered':
      if (!previous) return `registered as ${record.status}`;
      return previous.record.status === record.status ? undefined : `is now ${record.status}`;
    case 'overridden':
      return `was overridden to ${record.overriddenStatus}`;
    case 'overrideRemoved':
      return `lost its override, and is ${record.status}`;
    case 'metadataUpdated':
      return 'had its metadata edited';
    case 'cancelled':
      return 'cancelled';
    case 'evicted':
      return 'was evicted';
    case 'suspected':
      return downReasonOf(record) === 'check-failed'
        ? 'fails its check, and is listed as DOWN'
        : 'has lost its connection, and is listed as DOWN';
    case 'cleared':
      return 'is listed as UP again';
  }
}
